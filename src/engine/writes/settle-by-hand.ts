import { isKnown, isSettled, type JournalEntry, leaseLeft, WORKER_GRACE_MS } from '../records/journal-entry.js';
import type { OpenedEntry } from '../records/opened-entry.js';
import { Overtaken } from '../records/session.js';
import type { Runtime } from '../runtime/runtime.js';
import { changed, findEntry, saveEntry } from './flow-entry.js';
import { withLearnt } from './learn-outcome.js';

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
  'not-found' | 'already-settled' | 'in-progress' | 'job-unfinished' | 'other-outcome' | 'cannot-carry-on';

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

  try {
    const signed = { ...changed(next, { settledBy: by }), result: { error: opened.result.error, note } };
    const kept = await saveEntry(runtime, signed);
    runtime.wakeWorker?.();
    return kept.entry;
  } catch (error) {
    if (!(error instanceof Overtaken)) throw error;
    const current = await findEntry(runtime, id);
    return current && isSettled(current.entry) ? 'already-settled' : 'in-progress';
  }
}

async function problemWith(
  runtime: Runtime,
  { entry, checkpoint }: OpenedEntry,
  { outcome }: Settlement,
): Promise<SettleProblem | undefined> {
  if (isSettled(entry)) return 'already-settled';
  // A flow that an operator has had carried on has no lease until a worker takes it.
  const isPromised = entry.flow === 'going' && entry.settledBy !== undefined;
  if (isPromised || leaseLeft(entry, runtime.now()) > 0) return 'in-progress';
  if (isKnown(entry)) return entry.state === outcome ? undefined : 'other-outcome';
  // The job would still do the write, whatever the journal said of it.
  const job = checkpoint?.deferral?.isJob ? await runtime.durableJobs?.find(entry.service, checkpoint.key) : undefined;
  return job && !job.outcome ? 'job-unfinished' : undefined;
}

function closed(opened: OpenedEntry, { outcome }: Settlement, now: number): OpenedEntry {
  const { endedAt = now } = opened.entry;
  const isLate = opened.entry.isLate || !isKnown(opened.entry);
  const entry = { state: outcome, flow: 'over', dueAt: undefined, endedAt, isLate } as const;
  return changed(opened, entry, { atWrite: undefined, ahead: undefined, outcome: undefined });
}

/** Undefined unless the flow still waits at this write or just after it. */
function reopened(runtime: Runtime, opened: OpenedEntry, { outcome, output }: Settlement): OpenedEntry | undefined {
  const { entry, checkpoint } = opened;
  if (!checkpoint || entry.flow === 'over') return undefined;
  const now = runtime.now();
  const giveUpAt = now + runtime.writes.followUpMs;
  if (isKnown(entry)) {
    const ahead = checkpoint.outcome === undefined ? checkpoint.ahead : undefined;
    const due = { flow: 'going', dueAt: now - WORKER_GRACE_MS, tries: 0 } as const;
    return ahead || (checkpoint.outcome && checkpoint.atWrite) ? changed(opened, due, { giveUpAt, ahead }) : undefined;
  }
  if (!checkpoint.atWrite) return undefined;
  const told = outcome === 'done' ? { output } : { error: new Error('An operator found that it was not done.') };
  return withLearnt(runtime, changed(opened, { flow: 'parked' }, { giveUpAt, ahead: undefined }), told);
}
