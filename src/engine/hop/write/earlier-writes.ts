import { setTimeout as sleep } from 'node:timers/promises';
import type { WaitingService } from '../../dialogue/flow-tree.js';
import { guardsRepeat } from '../../follow-up/new-entry.js';
import type { Entry, Summary } from '../../journal/entry.js';
import { newsLine, newsOf } from '../../journal/news.js';
import { digestsOf, nextWriteId, originOf, writeCountOf, writeDigests } from '../../journal/write-id.js';
import type { ServiceDefinition } from '../../services/service.js';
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
  /** Of the confirm screen that was answered, under each key. */
  readonly questions: readonly string[];
}

export function intentOf({ runtime, session }: HopContext, progress: Progress, waiting: WaitingService): Intent {
  const { record, mark, dialogue, written } = progress;
  const { keyring } = runtime;
  const writes = written?.writes ?? writeCountOf(keyring, session.key, record);
  const { answered, consent } = dialogue;
  const isGuarded = guardsRepeat(waiting.service);
  const question = isGuarded
    ? answered?.kind === 'confirm' && questionText(record.dialogue.screen, answered.question)
    : consent && consent.key === undefined && `before ${consent.at} ${consent.text}`;
  return {
    id: nextWriteId(writes),
    writes,
    origin: originOf(session.key, mark.hash),
    digests: writeDigests(keyring, waiting),
    questions: question ? digestsOf(keyring, question) : [],
  };
}

const questionText = (screen: string | undefined, text: string): string => `question ${screen} ${text}`;

const tellsCopies = ({ hash }: Mark): boolean => hash !== '' && hash !== UNMARKED_DIAL;

export function recentWrites({ runtime, incoming }: HopContext): Promise<Summary[]> {
  const { journal, writes, expiry } = runtime;
  return journal.recent(incoming.phone, runtime.now() - Math.max(writes.repeatMs, expiry.ttlMs));
}

export const nextTurn = (recent: readonly Summary[]): number => (recent[0]?.turn ?? 0) + 1;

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

/** The last hop that matches and did something, if its caller may not know how it ended. */
async function unseenChain(
  { runtime }: HopContext,
  { record }: Progress,
  recent: readonly Summary[],
  matches: (entry: Summary) => boolean,
): Promise<Entry[] | undefined> {
  for (const last of recent.filter(matches)) {
    if (last.begunAt <= runtime.now() - runtime.writes.repeatMs) break;
    // A request of a dialogue that the caller has left may come late, and was typed before they saw anything.
    // So what was read since this dialogue began counts only as far as its own record has it.
    const wasSeen = (last.seenAt ?? Infinity) <= record.startedAt || record.newsRead?.includes(last.id);
    if (wasSeen && last.begunAt <= record.startedAt) break;
    const chain = await runtime.journal.chain(last.id);
    if (chain.some(({ state }) => state !== 'failed')) return chain;
  }
  return undefined;
}

function isConfirmed(
  hop: HopContext,
  { record, dialogue, isAskedAgain }: Progress,
  service: ServiceDefinition,
): boolean {
  const { answered, consent } = dialogue;
  if (isAskedAgain || (consent && consent.key === undefined) || answered?.kind === 'confirm') return true;
  // Behind a menu key, a plain promise is most often a read, whose last result would be stale.
  if (service.isAssumed) return answered?.kind === 'secret' && !answered.isProof;
  // A dial under the id of the dialogue before may be a very late copy of its dial.
  const mayBeLateDial = record.moves === 0 && record.replaces && hop.incoming.sessionId !== undefined;
  return Boolean(mayBeLateDial) || (answered !== undefined && answered.kind !== 'entry' && answered.kind !== 'text');
}

/**
 * The unseen hop that made the same order. Only a hop's first write is known before anything starts, so where that
 * says little, such as an SMS before the payment, the order is known by its confirm screen.
 */
async function sameOrder(
  hop: HopContext,
  progress: Progress,
  { service, input }: WaitingService,
  { digests, questions }: Intent,
  recent: readonly Summary[],
): Promise<Entry[] | undefined> {
  const isSameQuestion = ({ question }: Summary): boolean => question !== undefined && questions.includes(question);
  if (!guardsRepeat(service)) {
    const chain = await unseenChain(hop, progress, recent, isSameQuestion);
    return chain?.some(({ step, digest, state }) => step > 0 && digest && state !== 'failed') ? chain : undefined;
  }
  const isSameWrite = ({ digest }: Summary): boolean => digests.includes(digest);
  const chain = await unseenChain(hop, progress, recent, isSameWrite);
  const onlyLeadsUp = input === undefined && questions.length > 0 && chain?.[0]?.question && chain[1]?.digest;
  return onlyLeadsUp ? unseenChain(hop, progress, recent, (each) => isSameWrite(each) && isSameQuestion(each)) : chain;
}

/** The news of the same write, if the caller may not know how that ended. */
export async function findRepeat(
  hop: HopContext,
  progress: Progress,
  waiting: WaitingService,
  intent: Intent,
  recent: readonly Summary[],
): Promise<{ news: string; tells: Telling } | undefined> {
  const { keyring } = hop.runtime;
  const { record, dialogue, read } = progress;
  if (!isConfirmed(hop, progress, waiting.service)) return undefined;
  const chain = await sameOrder(hop, progress, waiting, intent, recent);
  const [first] = chain ?? [];
  if (!chain || !first) return undefined;
  const news = newsOf(keyring, chain);
  const hasRead = read?.entry === first.id && (read.isKnown || !news.isKnown);
  // To get here in the same dialogue, the caller has answered the screen that followed it.
  const hasAnswered = first.dialogue === intent.writes.dialogue && !chain.some(({ isLate }) => isLate);
  if (hasRead || hasAnswered) return undefined;
  return {
    news: newsLine(news, record.dialogue.passed, dialogue.scope.say),
    tells: { entry: first.id, isKnown: news.isKnown },
  };
}

/** The news of the same write, if another dialogue has made it since the journal stood before `turn`. */
export async function newsSince(
  { runtime }: HopContext,
  { record, dialogue }: Progress,
  { digests, writes }: Intent,
  recent: readonly Summary[],
  turn = Infinity,
): Promise<string | undefined> {
  for (const other of recent) {
    if (other.turn < turn || other.dialogue === writes.dialogue || !digests.includes(other.digest)) continue;
    const chain = await runtime.journal.chain(other.id);
    if (chain.some(({ state }) => state !== 'failed'))
      return newsLine(newsOf(runtime.keyring, chain), record.dialogue.passed, dialogue.scope.say);
  }
  return undefined;
}

/** Where a dial leads straight to the question that was answered last time, the news goes above it, and it does the asking. */
export async function withNewsOfQuestion(hop: HopContext, progress: Progress): Promise<Progress> {
  const { keyring, program, writes } = hop.runtime;
  const { dialogue } = progress;
  if (!program.askAgain || writes.repeatMs === 0 || dialogue.tree?.screen()?.screen.kind !== 'confirm') return progress;
  dialogue.show();
  const { screen, passed } = dialogue.save();
  const questions = digestsOf(keyring, questionText(screen, dialogue.shown?.view.words ?? ''));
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
