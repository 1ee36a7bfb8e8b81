import { setTimeout as sleep } from 'node:timers/promises';
import type { WaitingService } from '../../dialogue/flow-tree.js';
import { carriesRequest } from '../../dialogue/standing.js';
import type { Entry, Summary } from '../../journal/entry.js';
import { newsLine, newsOf } from '../../journal/news.js';
import { digestsOf, inputText, nextWriteId, originOf, writeCountOf } from '../../journal/write-id.js';
import { leastKeptMs, Overtaken } from '../../session/session.js';
import type { Mark, Telling, WriteCount } from '../../session/session-record.js';
import type { HopContext } from '../hop-context.js';
import { closedWith } from '../hop-scene.js';
import type { Progress } from '../progress.js';
import { UNMARKED_DIAL } from '../recognise.js';

// How long a hop that makes no write waits for the journal.
const GLANCE_MS = 500;

/** The write that a hop is about to make, in the terms by which the journal is searched. */
export interface Intent {
  readonly id: string;
  readonly writes: WriteCount;
  readonly origin: string;
  readonly digests: readonly string[];
  readonly question?: string;
}

export function intentOf(
  { runtime, session }: HopContext,
  progress: Progress,
  { service, input }: WaitingService,
): Intent {
  const { record, mark, dialogue, written } = progress;
  const { keyring } = runtime;
  const writes = written?.writes ?? writeCountOf(keyring, session.key, record);
  const { answered } = dialogue;
  return {
    id: nextWriteId(writes),
    writes,
    origin: originOf(session.key, mark.hash),
    digests: digestsOf(keyring, `write ${service.name} ${inputText(input)}`),
    question:
      answered?.kind === 'confirm' && service.confirmRepeat !== false && carriesRequest(service)
        ? keyring.hash(questionText(record.dialogue.screen, answered.question), keyring.currentId)
        : undefined,
  };
}

const questionText = (screen: string | undefined, text: string): string => `question ${screen} ${text}`;

const tellsCopies = ({ hash }: Mark): boolean => hash !== '' && hash !== UNMARKED_DIAL;

export function recentWrites({ runtime, incoming }: HopContext): Promise<Summary[]> {
  const { journal, writes, expiry } = runtime;
  return journal.recent(incoming.phone, runtime.now() - Math.max(writes.repeatMs, expiry.ttlMs));
}

/** The writes that this step has made already, which the session store has forgotten. */
export async function findSameStep(
  { runtime }: HopContext,
  { record, mark }: Progress,
  { id, writes, origin, digests }: Intent,
  recent: readonly Summary[],
  mayBeOlder: boolean,
): Promise<Entry[] | undefined> {
  const { replaces, startedAt } = record;
  // A dialogue that the store should still have had, when a copy of its dial began this one.
  const isOfLostDialogue = (entry: Summary): boolean =>
    entry.origin === origin &&
    entry.dialogue !== writes.dialogue &&
    entry.dialogue !== replaces?.dialogue &&
    entry.begunAt > (replaces?.startedAt ?? startedAt - leastKeptMs(runtime.expiry)) &&
    (tellsCopies(mark) || digests.includes(entry.digest));
  const found = recent.find((entry) => entry.id === id || isOfLostDialogue(entry))?.id ?? (mayBeOlder ? id : undefined);
  const chain = found ? await runtime.journal.chain(found) : [];
  return chain.length > 0 ? chain : undefined;
}

/** The journal overrules the session. A copy of the request gets that request's reply, and any other is told the news. */
export async function catchUp(
  hop: HopContext,
  progress: Progress,
  chain: readonly Entry[],
  digests: readonly string[] = [],
): Promise<Progress> {
  const { runtime, session, incoming, log } = hop;
  const { scene, record, mark, dialogue } = progress;
  const [first] = chain;
  if (!first) return progress;
  await session.confirm();
  log.warn(
    { write: first.id, service: first.service },
    'the session store is behind the journal; the write does not run again',
  );
  const isSameInput = digests.includes(first.digest);
  const isSameDialogue = first.dialogue === writeCountOf(runtime.keyring, session.key, record).dialogue;
  const isCopy =
    first.origin === originOf(session.key, mark.hash) &&
    (tellsCopies(mark)
      ? isSameDialogue || (isSameInput && incoming.sessionId !== undefined)
      : isSameDialogue && isSameInput);
  if (isCopy) {
    const begun = { entry: first.id, path: '', idempotencyKey: first.key, leaseUntil: 0, request: mark };
    await session.save({ ...record, begun });
    throw new Overtaken();
  }
  const line = newsLine(newsOf(runtime.keyring, chain), record.dialogue.passed, dialogue.scope.say);
  return { ...progress, dialogue: closedWith(scene, record, line) };
}

/**
 * A consent that led to no write may still be a copy of one that did: a read can answer otherwise once the money has
 * moved. The hop has changed nothing, so it does not fail for want of the journal.
 */
export async function checkForgottenWrite(hop: HopContext, progress: Progress): Promise<Progress> {
  const { runtime, session, trace } = hop;
  const kind = progress.dialogue.answered?.kind;
  const wasConsent = kind === 'confirm' || (kind === 'secret' && trace.services.some((call) => call.kind === 'read'));
  if (!wasConsent || progress.written || !runtime.program.askAgain) return progress;
  const id = nextWriteId(writeCountOf(runtime.keyring, session.key, progress.record));
  return catchUp(hop, progress, (await glance(hop, runtime.journal.chain(id))) ?? []);
}

/** Undefined if the journal does not answer soon. */
export async function glance<T>({ deadline }: HopContext, asked: Promise<T>): Promise<T | undefined> {
  const timer = new AbortController();
  const waitMs = Math.max(Math.min(GLANCE_MS, deadline.forFollowUp), 0);
  const found = await Promise.race([asked.catch(() => undefined), sleep(waitMs, undefined, { signal: timer.signal })]);
  timer.abort();
  return found;
}

/** The hop before this one that matches, if it did something and its caller may not know how it ended. */
async function unseenChain(
  { runtime }: HopContext,
  { record }: Progress,
  recent: readonly Summary[],
  matches: (entry: Summary) => boolean,
): Promise<Entry[] | undefined> {
  const last = recent.find(matches);
  if (!last || last.begunAt <= runtime.now() - runtime.writes.repeatMs) return undefined;
  // A request of a dialogue that the caller has left may come late, and was typed before they saw anything.
  if (last.isSeen && last.begunAt <= record.startedAt) return undefined;
  const chain = await runtime.journal.chain(last.id);
  return chain.some(({ state }) => state !== 'failed') ? chain : undefined;
}

/** The news of the same write, if the caller may not know how that ended. */
export async function findRepeat(
  hop: HopContext,
  progress: Progress,
  { service }: WaitingService,
  { digests, writes }: Intent,
  recent: readonly Summary[],
): Promise<{ news: string; tells: Telling } | undefined> {
  const { keyring } = hop.runtime;
  const { record, dialogue, read, isAskedAgain } = progress;
  const kind = dialogue.answered?.kind;
  // A dial under the id of the dialogue before may be a very late copy of its dial.
  const mayBeLateDial = record.moves === 0 && record.replaces && hop.incoming.sessionId !== undefined;
  const isConfirmed = isAskedAgain || mayBeLateDial || (kind !== undefined && kind !== 'entry' && kind !== 'text');
  if (!isConfirmed || service.confirmRepeat === false || !carriesRequest(service)) return undefined;
  const chain = await unseenChain(hop, progress, recent, ({ digest }) => digests.includes(digest));
  const [first] = chain ?? [];
  if (!chain || !first) return undefined;
  const news = newsOf(keyring, chain);
  const hasRead = read?.entry === first.id && (read.isKnown || !news.isKnown);
  // To get here in the same dialogue, the caller has answered the screen that followed it.
  const hasAnswered = first.dialogue === writes.dialogue && !chain.some(({ isLate }) => isLate);
  if (hasRead || hasAnswered) return undefined;
  return {
    news: newsLine(news, record.dialogue.passed, dialogue.scope.say),
    tells: { entry: first.id, isKnown: news.isKnown },
  };
}

/** Where a dial leads straight to the question that was answered last time, the news goes above it, and it does the asking. */
export async function withNewsOfQuestion(hop: HopContext, progress: Progress): Promise<Progress> {
  const { keyring, program, writes } = hop.runtime;
  const { dialogue } = progress;
  if (!program.askAgain || writes.repeatMs === 0 || dialogue.tree?.screen()?.screen.kind !== 'confirm') return progress;
  dialogue.show();
  const { screen, passed } = dialogue.save();
  const questions = digestsOf(keyring, questionText(screen, dialogue.shown?.view.parts.text ?? ''));
  const isIt = ({ question }: Summary): boolean => question !== undefined && questions.includes(question);
  const chain = await glance(
    hop,
    recentWrites(hop).then((recent) => unseenChain(hop, progress, recent, isIt)),
  );
  if (!chain?.[0]) return progress;
  const news = newsOf(keyring, chain);
  dialogue.scope.notify(newsLine(news, passed, dialogue.scope.say));
  return { ...progress, tells: { entry: chain[0].id, isKnown: news.isKnown } };
}
