// How a hop waits for a flow that has made a write. The flow goes on whether or not the hop can wait for it.
import { setTimeout as sleep } from 'node:timers/promises';
import type { WaitingService } from '../dialogue/flow-tree.js';
import type { JournalEntry } from '../records/journal-entry.js';
import type { HopWrites, NextScreen } from '../records/next-screen.js';
import { thawScreen } from '../records/next-screen.js';
import { openEntry } from '../records/opened-entry.js';
import { Overtaken } from '../records/session.js';
import { withPart } from '../records/session-record.js';
import type { FlowHost } from '../runtime/flow-host.js';
import { carryOn, hostFor } from '../writes/carry-on.js';
import { writtenBy } from '../writes/end-chain.js';
import type { FlowEntry } from '../writes/flow-entry.js';
import { about, hasFlow } from '../writes/flow-entry.js';
import { followWrite, settleWrite } from '../writes/follow-write.js';
import { FlowIsHeld } from '../writes/hold.js';
import { RetryIsLater, type Run, tryWrite } from '../writes/try-write.js';
import type { HopContext, Move } from './hop-context.js';
import { closedWith } from './hop-context.js';

const FIRST_POLL_MS = 10;
const LAST_POLL_MS = 200;

/** While somebody else has the write, for `leftMs` at most. */
export function pause(tries: number, leftMs: number): Promise<void> {
  return sleep(Math.min(FIRST_POLL_MS * 2 ** tries, LAST_POLL_MS, leftMs));
}

export function runFor({ deadline, trace }: HopContext, host: FlowHost): Run {
  return {
    host,
    traces: trace.services,
    hopTimeLeftMs: () => deadline.forServices,
    isAwaited: () => deadline.forFollowUp > 0,
  };
}

/** Resolves with undefined when the hop can wait no longer. */
function whileHopWaits<T>(hop: HopContext, write: FlowEntry, work: Promise<T>): Promise<T | undefined> {
  hop.runtime.tasks.track(work);
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => {
        hop.log.warn(about(write), 'the hop has run out of time after a write; its flow goes on');
        resolve(undefined);
        work.catch((err) => {
          if (!(err instanceof Overtaken)) hop.log.error({ ...about(write), err }, 'could not record a write');
        });
      },
      Math.max(Math.ceil(hop.deadline.forFollowUp), 0),
    );
    work
      .finally(() => clearTimeout(timer))
      .then(resolve, (error) =>
        error instanceof RetryIsLater || error instanceof FlowIsHeld ? resolve(undefined) : reject(error),
      );
  });
}

/** Runs a write that is in the journal, and what follows it. With no time left it does not start, and the flow is told so. */
export async function runWrite(
  hop: HopContext,
  move: Move,
  waiting: WaitingService,
  write: FlowEntry,
  timeLeftMs: number,
): Promise<Move> {
  const { host, dialogue } = move;
  const run = { ...runFor(hop, host), made: move.answers?.made };
  const following = tryWrite(run, write, dialogue, waiting, timeLeftMs).then((tried) =>
    followWrite(run, settleWrite(run, tried, dialogue, waiting), dialogue),
  );
  const screen = await whileHopWaits(hop, write, following);
  return screen ? { ...move, written: screen.written } : unconfirmed(hop, move, writtenBy(write));
}

/** The screen that a chain has come to, or that this hop can take it to, now that nobody has its `last` entry. */
export async function screenAfter(
  hop: HopContext,
  last: JournalEntry,
  host?: FlowHost,
): Promise<{ screen?: NextScreen; written?: HopWrites }> {
  const write = openEntry(hop.runtime.keyring, last);
  if (!hasFlow(write)) return {};
  const { checkpoint } = write;
  const screen =
    last.flow === 'going'
      ? await whileHopWaits(hop, write, carryOn(runFor(hop, host ?? hostFor(hop.runtime, checkpoint)), write))
      : checkpoint.nextScreen && thawScreen(checkpoint.nextScreen, hop.session.storedSecrets());
  return { screen: screen || undefined, written: writtenBy(write) };
}

/** The move, closed with "We could not confirm your request". */
export function unconfirmed({ session }: HopContext, move: Move, written: HopWrites | undefined): Move {
  const { host, record, dialogue } = move;
  const closed = closedWith(host, record, dialogue.scope.say('outcomeUnknown'));
  const begun = session.record?.writes.begun;
  return { ...move, written, dialogue: closed, record: withPart(record, 'writes', { begun }) };
}
