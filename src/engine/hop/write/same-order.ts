import type { WaitingService } from '../../dialogue/flow-tree.js';
import type { Entry, Summary } from '../../records/entry.js';
import { newsLine, newsOf } from '../../records/news.js';
import type { Telling } from '../../records/session-record.js';
import { digestsOf, originOf } from '../../records/write-id.js';
import type { ServiceDefinition } from '../../services/service.js';
import { guardsRepeat } from '../../writes/new-entry.js';
import type { HopContext } from '../hop-context.js';
import type { Progress } from '../progress.js';
import { type Intent, questionText } from './intent.js';
import { ofLostDialogue } from './lost-dialogue.js';
import { glance, recentWrites } from './recent-writes.js';

/** What a caller must hear of an earlier hop before a write starts. */
export interface EarlierNews {
  readonly news: string;
  readonly tells: Telling;
}

const answeredOneOf =
  (questions: readonly string[]) =>
  ({ question }: Summary): boolean =>
    question !== undefined && questions.includes(question);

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
  const isSameQuestion = answeredOneOf(questions);
  if (!guardsRepeat(service)) {
    const chain = await unseenChain(hop, progress, recent, isSameQuestion);
    return chain?.some(({ step, digest, state }) => step > 0 && digest && state !== 'failed') ? chain : undefined;
  }
  const isSameWrite = ({ digest }: Summary): boolean => digests.includes(digest);
  const chain = await unseenChain(hop, progress, recent, isSameWrite);
  const onlyLeadsUp = input === undefined && questions.length > 0 && chain?.[0]?.question && chain[1]?.digest;
  return onlyLeadsUp ? unseenChain(hop, progress, recent, (each) => isSameWrite(each) && isSameQuestion(each)) : chain;
}

/** Undefined if the caller has read it. */
function unreadNews(
  { runtime }: HopContext,
  { record, dialogue, read }: Progress,
  { writes }: Intent,
  chain: readonly Entry[] = [],
): EarlierNews | undefined {
  const [first] = chain;
  if (!first) return undefined;
  const news = newsOf(runtime.keyring, chain);
  const hasRead = read?.entry === first.id && (read.isKnown || !news.isKnown);
  // To get here in the same dialogue, the caller has answered the screen that followed it.
  const hasAnswered = first.dialogue === writes.dialogue && !chain.some(({ isLate }) => isLate);
  if (hasRead || hasAnswered) return undefined;
  return {
    news: newsLine(news, record.dialogue.passed, dialogue.scope.say),
    tells: { entry: first.id, isKnown: news.isKnown },
  };
}

/** The news of the same write, if the caller may not know how that ended. */
export async function findRepeat(
  hop: HopContext,
  progress: Progress,
  waiting: WaitingService,
  intent: Intent,
  recent: readonly Summary[],
): Promise<EarlierNews | undefined> {
  if (!isConfirmed(hop, progress, waiting.service)) return undefined;
  return unreadNews(hop, progress, intent, await sameOrder(hop, progress, waiting, intent, recent));
}

/**
 * The news of any write whose request this dialogue may have taken for an ordinary step. Its caller was led elsewhere in
 * place of its result, and may now make the same order through another write.
 */
export async function findSwallowed(
  hop: HopContext,
  progress: Progress,
  { service }: WaitingService,
  intent: Intent,
  recent: readonly Summary[],
): Promise<EarlierNews | undefined> {
  const { record } = progress;
  if (service.confirmRepeat === false || service.relays) return undefined;
  const lost = ofLostDialogue(hop, record, intent.writes, recent);
  if (lost.length === 0) return undefined;
  const origins = new Set([...record.seen, progress.mark.hash].map((hash) => originOf(hop.session.key, hash)));
  const chain = await unseenChain(hop, progress, lost, ({ origin }) => origins.has(origin));
  return unreadNews(hop, progress, intent, chain);
}

/** The news of the same order, if another dialogue has made it since the journal stood before `turn`. */
export async function newsSince(
  hop: HopContext,
  progress: Progress,
  waiting: WaitingService,
  intent: Intent,
  recent: readonly Summary[],
  turn = Infinity,
): Promise<string | undefined> {
  const since = recent.filter((other) => other.turn >= turn && other.dialogue !== intent.writes.dialogue);
  const chain = await sameOrder(hop, progress, waiting, intent, since);
  return (
    chain && newsLine(newsOf(hop.runtime.keyring, chain), progress.record.dialogue.passed, progress.dialogue.scope.say)
  );
}

/** Where a dial leads straight to the question that was answered last time, the news goes above it, and it does the asking. */
export async function withNewsOfQuestion(hop: HopContext, progress: Progress): Promise<Progress> {
  const { keyring, program, writes } = hop.runtime;
  const { dialogue } = progress;
  if (!program.askAgain || writes.repeatMs === 0 || dialogue.tree?.screen()?.screen.kind !== 'confirm') return progress;
  dialogue.show();
  const { screen, passed } = dialogue.save();
  const questions = digestsOf(keyring, questionText(screen, dialogue.shown?.view.words ?? ''));
  const chain = await glance(
    hop,
    recentWrites(hop).then((recent) => unseenChain(hop, progress, recent, answeredOneOf(questions))),
  );
  if (!chain?.[0]) return progress;
  const news = newsOf(keyring, chain);
  dialogue.scope.notify(newsLine(news, passed, dialogue.scope.say));
  return { ...progress, tells: { entry: chain[0].id, isKnown: news.isKnown } };
}
