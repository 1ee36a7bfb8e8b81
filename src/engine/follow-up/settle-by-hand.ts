import { type Entry, isKnown, isSettled, leaseLeft, WORKER_GRACE_MS } from '../journal/entry.js';
import type { OpenedEntry } from '../journal/opened-entry.js';
import type { Runtime } from '../runtime.js';
import { Overtaken } from '../session/session.js';
import { changed, findEntry, keep } from './held.js';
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

export type SettleProblem = 'not-found' | 'already-settled' | 'in-progress' | 'other-outcome' | 'cannot-carry-on';

/** An operator's word on a write that the framework could not settle. */
export async function settleByHand(
  runtime: Runtime,
  id: string,
  settlement: Settlement,
): Promise<Entry | SettleProblem> {
  const opened = await findEntry(runtime, id);
  if (!opened) return 'not-found';
  const { entry, checkpoint } = opened;
  const { outcome, carryOn, note, by } = settlement;
  const now = runtime.now();
  if (isSettled(entry)) return 'already-settled';
  if (leaseLeft(entry, now) > 0) return 'in-progress';
  if (isKnown(entry) && entry.state !== outcome) return 'other-outcome';
  const next = carryOn ? reopened(runtime, opened, settlement) : closed(opened, settlement, now);
  if (!next) return 'cannot-carry-on';

  const isUntold = !carryOn && checkpoint?.tellsBySms && !isKnown(entry) && entry.step === 0 && entry.flow !== 'over';
  const say = runtime.program.languages.say(checkpoint?.language ?? '');
  const sms = isUntold ? { to: entry.phone, text: say(outcome === 'done' ? 'workDone' : 'workFailed') } : undefined;
  try {
    const signed = { ...changed(next, { settledBy: by }), result: { error: opened.result.error, note } };
    const kept = await keep(runtime, signed, { sms });
    runtime.wakeWorker?.();
    return kept.entry;
  } catch (error) {
    if (error instanceof Overtaken) return 'in-progress';
    throw error;
  }
}

function closed(opened: OpenedEntry, { outcome }: Settlement, now: number): OpenedEntry {
  const { endedAt = now } = opened.entry;
  const entry = { state: outcome, flow: 'over', dueAt: undefined, endedAt, isLate: true } as const;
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
  return withLearnt(changed(opened, { flow: 'parked' }, { giveUpAt, ahead: undefined }), told, now);
}
