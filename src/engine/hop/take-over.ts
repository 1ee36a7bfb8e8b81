// A request finds that its session has begun a write and has no reply: the hop is still running, or has crashed.
import type { JournalEntry } from '../records/journal-entry.js';
import { leaseLeft } from '../records/journal-entry.js';
import { Overtaken } from '../records/session.js';
import type { BegunWrite, SessionRecord } from '../records/session-record.js';
import { sessionKey, withPart } from '../records/session-record.js';
import { nextWriteId } from '../records/write-id.js';
import { callService } from '../runtime/flow-host.js';
import { OutcomeUnknownError } from '../services/outcome.js';
import { mayRunAgain } from '../writes/new-entry.js';
import { pause, runWrite, screenAfter, unconfirmed } from './await-write.js';
import type { HopContext, Move } from './hop-context.js';
import { hostOf, startMove } from './hop-context.js';
import { overrule } from './overrule.js';
import { orderOf, readJournal, writesOf } from './read-journal.js';
import { markOf } from './recognise.js';
import { enterWrite, runServices, saveBegun } from './run-services.js';
import { storeMove } from './store-reply.js';
import { answering } from './waiting-questions.js';

type TakeOver =
  /** Whoever began it still has its lease. */
  | { readonly to: 'wait'; readonly leftMs: number }
  | { readonly to: 'redoCheck' }
  /** The first release (11ad128, with no journal) began it. The session is claimed first, so that the instance that began it can do no more. */
  | { readonly to: 'inherit' }
  /** Then it enters the journal, as a write that was cut off. */
  | { readonly to: 'enterInherited' }
  /** It was cut off before it reached the journal, so it never started. */
  | { readonly to: 'startLate'; readonly turn?: number }
  /** The journal has its screen, or all that `carryOn` needs to take the flow there. This is the usual case. */
  | { readonly to: 'replyFromJournal'; readonly last: JournalEntry };

/** `last` is the end of its chain in the journal. It reads nothing else and changes nothing. */
function decideTakeOver(begun: BegunWrite, last: JournalEntry | undefined, now: number): TakeOver {
  const leftMs = Math.max(begun.leaseUntil - now, last ? leaseLeft(last, now) : 0);
  if (leftMs > 0) return { to: 'wait', leftMs };
  if (begun.kind === 'check') return { to: 'redoCheck' };
  if (begun.kind === 'firstRelease') return { to: 'inherit' };
  if (last) return { to: 'replyFromJournal', last };
  return begun.isInherited ? { to: 'enterInherited' } : { to: 'startLate', turn: begun.turn };
}

/** One step towards the reply of a hop that another request began. The session must then be loaded again. */
export async function awaitOrTakeOver(
  hop: HopContext,
  record: SessionRecord,
  begun: BegunWrite,
  tries: number,
): Promise<unknown> {
  const { runtime, session } = hop;
  const now = runtime.now();
  const chain = begun.kind === 'journalled' && begun.leaseUntil <= now ? await runtime.journal.chain(begun.id) : [];
  const decision = decideTakeOver(begun, chain.at(-1), chain.length > 0 ? runtime.now() : now);
  switch (decision.to) {
    case 'wait':
      return pause(tries, decision.leftMs);
    case 'redoCheck':
      return fromSession(hop, record, begun, (move) => redoCheck(hop, move, begun));
    case 'startLate':
      return fromSession(hop, record, begun, (move) => startLate(hop, move, begun, decision.turn));
    case 'inherit': {
      const id = nextWriteId(writesOf(hop, { record }));
      return session.save(
        withPart(record, 'writes', { begun: { ...begun, kind: 'journalled', id, isInherited: true } }),
      );
    }
    case 'enterInherited':
      return enterInherited(hop, startMove(hostOf(hop, record), begun.request, record), begun);
    case 'replyFromJournal': {
      const { screen, written } = await screenAfter(hop, decision.last);
      const closed = unconfirmed(hop, startMove(hostOf(hop, record), begun.request, record, ''), written);
      return storeMove(hop, { ...closed, overruled: { screen } });
    }
  }
}

/** Goes on from the dialogue that the session holds, inside the app's middleware. */
function fromSession(
  hop: HopContext,
  record: SessionRecord,
  begun: BegunWrite,
  goOn: (move: Move) => Promise<Move>,
): Promise<unknown> {
  hop.log.warn({ idempotencyKey: begun.idempotencyKey }, 'taking over a hop that was cut off during a write');
  const host = hostOf(hop, record);
  const say = hop.runtime.program.languages.say(host.scope.language);
  return host.around(async (closing) => {
    const text = closing ?? (host.machine ? undefined : say('unknownCode'));
    return storeMove(hop, await goOn(startMove(host, begun.request, record, text)));
  });
}

async function redoCheck(hop: HopContext, start: Move, begun: BegunWrite): Promise<Move> {
  const { runtime, deadline, trace } = hop;
  const { host, dialogue } = start;
  const { idempotencyKey } = begun;
  const waiting = dialogue.waiting();
  if (waiting?.path !== begun.path) return runServices(hop, start);
  const runsAgain = begun.mayRunAgain && mayRunAgain(runtime, waiting.service) && deadline.forServices > 0;
  const move = runsAgain ? await saveBegun(hop, start, waiting, idempotencyKey) : start;
  const terms = { timeLeftMs: deadline.forServices, idempotencyKey, traces: trace.services };
  const unknown = { error: new OutcomeUnknownError(`The write "${waiting.service.name}" was cut off.`) };
  dialogue.settle(waiting, runsAgain ? await callService(host, dialogue, waiting, terms) : unknown);
  return runServices(hop, move);
}

/**
 * The entry made here keeps the write from starting yet. Only a copy of the request may still make it: anybody else has
 * been told to try again. Even a copy may not if the same order has gone through meanwhile.
 */
async function startLate(hop: HopContext, cutOff: Move, begun: BegunWrite, since = Infinity): Promise<Move> {
  const { incoming, channel, session, deadline } = hop;
  const waiting = cutOff.dialogue.waiting();
  if (waiting?.path !== begun.path) return unconfirmed(hop, cutOff, undefined);
  const move = cutOff.dialogue.started ? await answering(hop, cutOff, waiting) : cutOff;
  if (move.overruled) return move;
  const isOwn = session.key === sessionKey(channel.name, incoming.phone, incoming.sessionId);
  const isCopy = isOwn && markOf(incoming, session.hasher(move.record)).hash === begun.request.hash;
  const order = orderOf(hop, move, waiting);
  const { ruling, turn } = await readJournal(hop, move, { at: 'cutOffWrite', order, turn: since });
  const serviceMs = isCopy && begun.mayRunAgain && ruling.to === 'proceed' ? deadline.forServices : 0;
  const write = await enterWrite(hop, move, waiting, { order, turn, key: begun.idempotencyKey, serviceMs });
  if (!write) throw new Overtaken();
  const ran = await runWrite(hop, move, waiting, write, Math.min(serviceMs, deadline.forServices));
  return (await overrule(hop, { ...ran, written: undefined }, ruling)) ?? ran;
}

async function enterInherited(hop: HopContext, move: Move, begun: BegunWrite): Promise<unknown> {
  const waiting = move.dialogue.waiting();
  if (waiting?.path !== begun.path) {
    hop.log.error({ idempotencyKey: begun.idempotencyKey }, 'a write was cut off, and its flow has changed since');
    return storeMove(hop, unconfirmed(hop, move, undefined));
  }
  const service = { ...waiting.service, idempotent: waiting.service.idempotent && begun.mayRunAgain };
  const order = orderOf(hop, move, waiting);
  const { turn } = await readJournal(hop, move, { at: 'cutOffWrite', order, turn: Infinity });
  return enterWrite(hop, move, { ...waiting, service }, { order, turn, key: begun.idempotencyKey });
}
