import {
  isKnown,
  isSettled,
  isWaiting,
  type JournalEntry,
  leaseLeft,
  WORKER_GRACE_MS,
} from '../records/journal-entry.js';
import type { OpenedEntry } from '../records/opened-entry.js';
import { Overtaken } from '../records/session.js';
import type { Runtime } from '../runtime/runtime.js';
import { awaitsRetry, changed, findEntry, hasFlow, saveEntry, stranded } from './flow-entry.js';
import { withLearnt } from './learn-outcome.js';
import { closeWait, withdrawAskedBy } from './started-flow.js';

const CLAIM_TRIES = 3;

export interface Settlement {
  /** What became of the write itself. */
  readonly outcome: 'done' | 'failed';
  /** Has a worker take the flow on from there. Without it, nothing more runs. */
  readonly carryOn?: boolean;
  /** The write's output, for a flow that is carried on. */
  readonly output?: unknown;
  readonly note?: string;
  readonly by: string;
}

export type SettleProblem =
  | 'not-found'
  | 'already-settled'
  | 'already-claimed'
  | 'in-progress'
  | 'job-unfinished'
  | 'other-outcome'
  | 'cannot-carry-on'
  | 'not-waiting';

/** An operator's word on a write that the framework could not settle. */
export async function settleByHand(
  runtime: Runtime,
  id: string,
  settlement: Settlement,
): Promise<JournalEntry | SettleProblem> {
  const opened = await findEntry(runtime, id);
  if (!opened) return 'not-found';
  const problem = await problemWith(runtime, opened, settlement);
  if (problem) return problem;
  const { carryOn, note, by } = settlement;
  const next = carryOn ? reopened(runtime, opened, settlement) : closed(opened, settlement, runtime.now());
  if (!next) return 'cannot-carry-on';

  const { error, end } = opened.result;
  try {
    const signed = { ...changed(next, { settledBy: by }), result: { error, end, note } };
    const kept = await saveEntry(runtime, signed);
    if (!isWaiting(kept.entry)) await withdrawAskedBy(runtime, kept.entry);
    runtime.wakeWorker?.();
    return kept.entry;
  } catch (error) {
    if (!(error instanceof Overtaken)) throw error;
    const current = await findEntry(runtime, id);
    return current && isSettled(current.entry) ? 'already-settled' : 'in-progress';
  }
}

/** A flow that an operator has had carried on has no lease until a worker takes it. */
function isInHand(opened: OpenedEntry, now: number): boolean {
  const { entry } = opened;
  const isPromised = entry.flow === 'going' && entry.settledBy !== undefined && entry.heldAt === undefined;
  return isPromised || (leaseLeft(entry, now) > 0 && !(hasFlow(opened) && awaitsRetry(opened)));
}

/** An operator takes a flow in hand. From then on it goes no further by itself, and work that has not begun never does. */
export async function claimByHand(runtime: Runtime, id: string, by: string): Promise<JournalEntry | SettleProblem> {
  for (let tries = 0; tries < CLAIM_TRIES; tries++) {
    const opened = await findEntry(runtime, id);
    if (!opened) return 'not-found';
    const { entry } = opened;
    if (isSettled(entry) || !hasFlow(opened)) return 'already-settled';
    if (entry.flow === 'stranded' && entry.claimedBy !== undefined)
      return entry.claimedBy === by ? entry : 'already-claimed';
    if (isInHand(opened, runtime.now())) return 'in-progress';
    try {
      const left = stranded(opened, runtime.now());
      return (await saveEntry(runtime, changed(left, { claimedBy: by }))).entry;
    } catch (error) {
      if (!(error instanceof Overtaken)) throw error;
    }
  }
  return 'in-progress';
}

/** An operator ends a flow at its timer or question. */
export async function cancelByHand(runtime: Runtime, id: string, by: string): Promise<JournalEntry | SettleProblem> {
  for (let tries = 0; tries < CLAIM_TRIES; tries++) {
    const opened = await findEntry(runtime, id);
    if (!opened) return 'not-found';
    if (!isWaiting(opened.entry)) return 'not-waiting';
    if (await closeWait(runtime, changed(opened, { settledBy: by }), 'cancelled')) return opened.entry;
  }
  return 'in-progress';
}

async function problemWith(
  runtime: Runtime,
  opened: OpenedEntry,
  { outcome }: Settlement,
): Promise<SettleProblem | undefined> {
  const { entry, checkpoint } = opened;
  if (isSettled(entry)) return 'already-settled';
  if (isInHand(opened, runtime.now())) return 'in-progress';
  if (isKnown(entry)) return entry.state === outcome ? undefined : 'other-outcome';
  // The look-up of a deferred write may be what sends it.
  const { asking, deferral } = checkpoint ?? {};
  if (deferral && !deferral.isJob && asking && !asking.hasAnswered && runtime.now() < asking.until)
    return 'in-progress';
  // The job would still do the write, whatever the journal said of it.
  const job = checkpoint?.deferral?.isJob ? await runtime.durableJobs?.find(entry.service, checkpoint.key) : undefined;
  return job && !job.outcome ? 'job-unfinished' : undefined;
}

function closed(opened: OpenedEntry, { outcome }: Settlement, now: number): OpenedEntry {
  const { endedAt = now } = opened.entry;
  const isLate = opened.entry.isLate || !isKnown(opened.entry);
  const entry = { state: outcome, flow: 'over', dueAt: undefined, heldAt: undefined, endedAt, isLate } as const;
  return changed(opened, entry, { atWrite: undefined, ahead: undefined, outcome: undefined });
}

/** Undefined unless the flow still waits at this write or just after it. */
function reopened(runtime: Runtime, opened: OpenedEntry, { outcome, output }: Settlement): OpenedEntry | undefined {
  const { entry, checkpoint } = opened;
  if (!checkpoint || entry.flow === 'over' || entry.waits === 'answer') return undefined;
  const now = runtime.now();
  const isVouchedFor = checkpoint.isVouchedFor || checkpoint.hold?.mayBeVouchedFor;
  const afresh = { giveUpAt: now + runtime.writes.followUpMs, hold: undefined, asking: undefined, isVouchedFor };
  if (isKnown(entry)) {
    const ahead = checkpoint.outcome === undefined ? checkpoint.ahead : undefined;
    const due = { flow: 'going', dueAt: now - WORKER_GRACE_MS, tries: 0, heldAt: undefined } as const;
    return ahead || (checkpoint.outcome && checkpoint.atWrite) ? changed(opened, due, { ...afresh, ahead }) : undefined;
  }
  if (!checkpoint.atWrite) return undefined;
  // Unless the operator answers for them, the phones' own answers decide.
  if (entry.waits === 'phones' && outcome === 'done' && output === undefined)
    return changed(opened, { state: 'pending', flow: 'parked', dueAt: now, tries: 0, heldAt: undefined }, afresh);
  const told = outcome === 'done' ? { output } : { error: new Error('An operator found that it was not done.') };
  return withLearnt(runtime, changed(opened, { flow: 'parked' }, { ...afresh, ahead: undefined }), told);
}
