// The runs of a write whose entry is in the journal: its first, its retries, and the commit of a transactional one.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Dialogue } from '../dialogue/dialogue.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { freeze, lacksSecret } from '../records/frozen.js';
import { isKnown, stateOf, WORKER_GRACE_MS } from '../records/journal-entry.js';
import type { OpenedEntry } from '../records/opened-entry.js';
import { Overtaken } from '../records/session.js';
import { SERVICES_END } from '../runtime/deadline.js';
import { callService, type FlowHost } from '../runtime/flow-host.js';
import type { ServiceTrace } from '../runtime/hop-report.js';
import type { Runtime } from '../runtime/runtime.js';
import { messageOf } from '../services/causes.js';
import { type Outcome, OutcomeUnknownError } from '../services/outcome.js';
import { isRefused } from '../services/refusal.js';
import { retriesOf } from '../services/service.js';
import { changed, type FlowEntry, findEntry, leased, saveEntry } from './flow-entry.js';
import type { MadeWrite } from './hold.js';
import { errorText, learnOutcome, withLearnt } from './learn-outcome.js';
import { mayRunAgain } from './new-entry.js';

/** One go at taking a flow from a write to its next screen. A hop may be waiting for it, but it does not depend on one. */
export interface Run {
  readonly host: FlowHost;
  readonly traces?: ServiceTrace[];
  /** What the waiting hop has left for services. */
  hopTimeLeftMs(): number;
  /** The screen that it comes to would still be sent. */
  isAwaited(): boolean;
  /** Set if the flow has waited through a change of code: the writes that its dialogue has made. */
  readonly made?: readonly MadeWrite[];
}

/** A write's entry as its runs have left it, and what they came to. */
export interface Tried {
  readonly write: FlowEntry;
  readonly outcome: Outcome;
}

/** The write's next try is some way off. Its entry is due then, and is nobody's meanwhile. */
export class RetryIsLater extends Overtaken {}

// A write that kills its process each time must not do so for ever.
const MAX_RUNS = 5;
const FIRST_WAIT_MS = { transaction: 50, other: 500 };
const LONGEST_WAIT_MS = 30_000;
// A worker would not come back to it sooner.
const SHORT_WAIT_MS = 1000;

// With less than this share of a hop's time, a service would too often be cut short for no fault of its own.
const FAIR_SHARE = 0.25;
// Enough to queue a job, after which "its result comes by SMS" is a better screen than any that waiting could bring.
const TO_QUEUE_MS = 200;
const LEASE_TRIES = 3;

/** What the hop has left, if that is a fair chance. Otherwise a whole hop's time, though the hop will not wait for it all. */
export function timeFor({ host, hopTimeLeftMs }: Run, { service }: WaitingService): number {
  const whole = host.source.channel.deadlineMs * SERVICES_END;
  const left = hopTimeLeftMs();
  return left > Math.min(whole * FAIR_SHARE, service.durable ? TO_QUEUE_MS : Infinity) ? left : whole;
}

/** Runs a write until it has an outcome. Throws `Overtaken` if another has taken over, or `RetryIsLater`. */
export async function tryWrite(
  run: Run,
  first: FlowEntry,
  dialogue: Dialogue,
  waiting: WaitingService,
  firstMs: number,
): Promise<Tried> {
  const { runtime } = run.host;
  const { isTransaction, earlier = 'failed' } = first.checkpoint;
  // While nothing stands, a caller is better served by a plain failure in the hop's time.
  const isUrgent = isTransaction && earlier === 'failed';
  const endsAt = isUrgent ? performance.now() + Math.min(firstMs, waiting.service.timeoutMs ?? Infinity) : Infinity;
  // A hop's first write is given no time when it must not start.
  const mayRetry = !runtime.triesWritesOnce && (firstMs > 0 || first.entry.step > 0);
  let next = { write: first, timeLeftMs: firstMs };
  for (;;) {
    const timeLeftMs = Math.min(next.timeLeftMs, endsAt - performance.now());
    const tried = await (isTransaction ? transact : callWrite)(run, next.write, dialogue, waiting, timeLeftMs);
    const waitMs = waitAfter(tried.write);
    const hasTime = performance.now() + waitMs < endsAt && runtime.now() + waitMs < first.checkpoint.giveUpAt;
    if (!mayRetry || !hasTime || !isWorthRetrying(tried, waiting)) return judged(tried);
    const waited = await waitForRetry(run, tried, waitMs);
    if (runtime.now() > first.checkpoint.giveUpAt) return judged({ ...tried, write: waited });
    next = await lease(run, counted(waited), waiting);
  }
}

/** Goes on with a write that was cut off, or whose retry has fallen due. Whoever calls this has saved its entry. */
export async function resumeWrite(
  run: Run,
  write: FlowEntry,
  dialogue: Dialogue,
  waiting: WaitingService,
): Promise<Tried> {
  const { runtime } = run.host;
  const { entry, checkpoint, result } = write;
  const { service, input } = waiting;
  const retries = allowedRetries(write, waiting);
  const isSafe = checkpoint.isTransaction
    ? service.begin !== undefined
    : checkpoint.mayRunAgain && mayRunAgain(runtime, service) && (retries === 0 || triesOf(write) <= retries);
  const isInTime = entry.waits || (checkpoint.runs <= MAX_RUNS && runtime.now() <= checkpoint.giveUpAt);
  if (entry.state === 'running' && isSafe && isInTime && !lacksSecret(input)) {
    const isCounted = retries > 0 || checkpoint.retry !== undefined;
    const next = isCounted ? await lease(run, counted(write), waiting) : { write, timeLeftMs: timeFor(run, waiting) };
    return tryWrite(run, next.write, dialogue, waiting, next.timeLeftMs);
  }
  if (checkpoint.isTransaction && !isKnown(entry)) return { write, outcome: notCommitted(write) };
  const error = checkpoint.retry?.isWaiting
    ? new Error(result.error)
    : new OutcomeUnknownError(`The write "${service.name}" was cut off.`);
  return judged({ write, outcome: { error } });
}

/**
 * A transactional write that an earlier release, or a flow that was given up, has left unknown. That save came before any
 * commit, and so has shut it out. If it follows a write that stands and its flow still waits for it, it runs again.
 */
export function withTransactionResolved(runtime: Runtime, write: FlowEntry): FlowEntry {
  const { earlier = 'failed', giveUpAt } = write.checkpoint;
  const now = runtime.now();
  if (write.entry.flow !== 'parked' || earlier === 'failed' || now > giveUpAt)
    return withLearnt(runtime, write, notCommitted(write));
  return changed(write, { state: 'running', flow: 'going', dueAt: now - WORKER_GRACE_MS, tries: 0, isLate: true });
}

function notCommitted({ entry }: FlowEntry): Outcome {
  return { error: new Error(`The write "${entry.service}" was cut off, and committed nothing.`) };
}

async function callWrite(
  { host, traces, isAwaited }: Run,
  write: FlowEntry,
  dialogue: Dialogue,
  waiting: WaitingService,
  timeLeftMs: number,
  beforeCommit?: (output: unknown) => Promise<unknown>,
): Promise<Tried> {
  const { runtime } = host;
  const { id } = write.entry;
  const onLate = (outcome: Outcome): void => {
    // The failure of one try says nothing of the others.
    if ('output' in outcome || allowedRetries(write, waiting) === 0)
      runtime.tasks.track(learnOutcome(runtime, id, outcome));
  };
  const terms = {
    timeLeftMs,
    idempotencyKey: write.checkpoint.key,
    write: id,
    traces,
    isAwaited,
    onLate,
    beforeCommit,
  };
  return { write, outcome: await callService(host, dialogue, waiting, terms) };
}

/** One run of a transactional write, which ends as done or failed. Its last statement saves its entry as done. */
async function transact(
  run: Run,
  write: FlowEntry,
  dialogue: Dialogue,
  waiting: WaitingService,
  timeLeftMs: number,
): Promise<Tried> {
  const { runtime } = run.host;
  let done: Tried | undefined;
  const { outcome } = await callWrite(run, write, dialogue, waiting, timeLeftMs, async (output) => {
    const unsaved = changed(write, { state: 'done', endedAt: runtime.now() }, { outcome: frozenOutput(write, output) });
    done = { write: await saveEntry(runtime, unsaved, { isInTransaction: true }), outcome: { output } };
  });
  if ('output' in outcome) return done ?? { write, outcome };
  if (outcome.error instanceof Overtaken) throw outcome.error;
  if (!(outcome.error instanceof OutcomeUnknownError)) return { write, outcome };
  try {
    // This waits for a commit that is on its way, and after it none can come.
    const fenced = await saveEntry(runtime, leased(write, runtime.now(), 0), { patienceMs: runtime.writes.followUpMs });
    const { cause } = outcome.error;
    const error = new Error(`The commit of "${write.entry.service}" failed: ${messageOf(cause)}`, { cause });
    return { write: fenced, outcome: { ...outcome, error } };
  } catch (error) {
    const found = error instanceof Overtaken ? await findEntry(runtime, write.entry.id) : undefined;
    if (done && found?.entry.revision === done.write.entry.revision) return done;
    throw error;
  }
}

/** Kysely's own results hold bigints, and a write may return one without meaning to. */
function frozenOutput({ entry }: FlowEntry, output: unknown): string | undefined {
  const asText = (_: string, value: unknown): unknown => (typeof value === 'bigint' ? String(value) : value);
  try {
    return freeze({ output }) ?? freeze(JSON.parse(JSON.stringify({ output }, asText)));
  } catch (cause) {
    throw new Error(`The output of "${entry.service}" commits with it, so it must be plain data.`, { cause });
  }
}

/** The retries of a durable write are its job's. */
function allowedRetries({ checkpoint }: FlowEntry, { service }: WaitingService): number {
  return checkpoint.mayRunAgain && !checkpoint.deferral?.isJob ? retriesOf(service) : 0;
}

const triesOf = ({ checkpoint }: FlowEntry): number => checkpoint.retry?.tries ?? 1;

function isWorthRetrying({ write, outcome }: Tried, waiting: WaitingService): boolean {
  if ('output' in outcome || stateOf(outcome) === 'pending') return false;
  if (write.checkpoint.isTransaction) return outcome.mayPass === true;
  return triesOf(write) <= allowedRetries(write, waiting) && !isRefused(outcome.error, waiting.service.refused);
}

/** Two that have met in a deadlock should not come back together. */
function waitAfter(write: FlowEntry): number {
  const firstMs = FIRST_WAIT_MS[write.checkpoint.isTransaction ? 'transaction' : 'other'];
  return Math.round(Math.min(firstMs * 2 ** (triesOf(write) - 1), LONGEST_WAIT_MS) * (0.75 + Math.random() / 2));
}

function counted(write: FlowEntry): FlowEntry {
  return changed(write, {}, { retry: { tries: triesOf(write) + 1, isInDoubt: write.checkpoint.retry?.isInDoubt } });
}

async function waitForRetry(run: Run, { write, outcome }: Tried, waitMs: number): Promise<FlowEntry> {
  const { runtime } = run.host;
  const isInDoubt = write.checkpoint.retry?.isInDoubt || stateOf(outcome) === 'unknown';
  const explained = { ...write, result: { ...write.result, error: errorText(outcome) } };
  const noted = changed(explained, { tries: 0 }, { retry: { tries: triesOf(write), isInDoubt, isWaiting: true } });
  const staysHere = waitMs < Math.max(run.hopTimeLeftMs(), SHORT_WAIT_MS);
  const due = staysHere ? leased(noted, runtime.now(), waitMs) : changed(noted, { dueAt: runtime.now() + waitMs });
  const saved = await saveEntry(runtime, due, { patienceMs: runtime.writes.followUpMs });
  if (!staysHere) throw new RetryIsLater();
  await sleep(waitMs);
  return saved;
}

/** After a run that was cut off or in doubt, a failure does not show that nothing was done. */
function judged(tried: Tried): Tried {
  const { write, outcome } = tried;
  const { runs, retry, isTransaction } = write.checkpoint;
  if ('output' in outcome || stateOf(outcome) !== 'failed' || isTransaction || !(runs > 1 || retry?.isInDoubt))
    return tried;
  const message = `The write "${write.entry.service}" ${runs > 1 ? 'was cut off' : 'may have gone through on an earlier try'}.`;
  return { write, outcome: { error: new OutcomeUnknownError(message, { cause: outcome.error }) } };
}

/** Saves an entry with a lease for the next service, and again if that save took most of the service's time. */
export async function lease(
  run: Run,
  unsaved: FlowEntry,
  waiting: WaitingService,
  before?: OpenedEntry,
): Promise<{ write: FlowEntry; timeLeftMs: number }> {
  const { runtime } = run.host;
  let write = unsaved;
  for (let tries = 1; ; tries++) {
    const ms = timeFor(run, waiting);
    const end = performance.now() + ms;
    const keeping = { beside: tries === 1 ? before : undefined, patienceMs: runtime.writes.followUpMs };
    write = await saveEntry(runtime, leased(write, runtime.now(), ms), keeping);
    const timeLeftMs = end - performance.now();
    if (timeLeftMs > ms / 2 || tries === LEASE_TRIES) return { write, timeLeftMs };
  }
}
