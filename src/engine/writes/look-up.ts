import { isKnown, stateOf } from '../records/journal-entry.js';
import type { Checkpoint } from '../records/opened-entry.js';
import { ownerOf } from '../records/opened-entry.js';
import { SERVICES_END } from '../runtime/deadline.js';
import type { FlowHost } from '../runtime/flow-host.js';
import type { Outcome } from '../services/outcome.js';
import { OutcomeUnknownError } from '../services/outcome.js';
import { runService } from '../services/run-service.js';
import type { LookUpAnswer, ServiceDefinition } from '../services/service.js';
import type { FlowEntry } from './flow-entry.js';
import { about, backOff, changed, saveEntry } from './flow-entry.js';
import { reopen } from './hold.js';
import { durableText } from './late-sms.js';
import { errorText, outcomeFrom, withLearnt } from './learn-outcome.js';
import { withTransactionResolved } from './try-write.js';

const LONGEST_WAIT_MS = 300_000;
const LONGEST_PENDING_WAIT_MS = 30_000;
// No hop waits for it, and such providers are often slow.
const DEFERRED_LOOK_UP_MS = 20_000;
const LEASE_MARGIN_MS = 2000;
// A job shows only when the transaction that queued it has committed.
const COMMIT_MS = 60_000;

type Finding =
  | { readonly is: 'known'; readonly outcome: Outcome }
  /** `underWay`: its work has not ended, as far as anybody says. `inDoubt`: it has, and nobody knows how. */
  | { readonly is: 'underWay' | 'inDoubt'; readonly detail?: string; readonly canAskAgain: boolean };

/** How long a worker has a write to itself while it asks about it. */
export function lookUpLeaseMs(checkpoint: Checkpoint): number {
  return timeToAsk(checkpoint) + LEASE_MARGIN_MS;
}

function timeToAsk({ deferral, source }: Checkpoint): number {
  return deferral ? DEFERRED_LOOK_UP_MS : source.channel.deadlineMs * SERVICES_END;
}

/** Asks whoever does a write's work what became of it. If they cannot say, they are asked again later. */
export async function lookUp(host: FlowHost, write: FlowEntry): Promise<void> {
  const { runtime, log } = host;
  if (write.checkpoint.isTransaction)
    return void (await saveEntry(runtime, withTransactionResolved(runtime, changed(write, {}, { asking: undefined }))));
  const finding = await find(host, write, timeToAsk(write.checkpoint));
  if (finding.is !== 'known') return await waitOn(host, write, finding);
  const learnt = withLearnt(runtime, changed(write, {}, { asking: undefined }), finding.outcome);
  const { entry } = await saveEntry(runtime, learnt);
  log.info({ ...about(write), state: entry.state }, 'the outcome of a write is known now');
}

/** Its job comes first, and then its `lookUp`. */
async function find(host: FlowHost, write: FlowEntry, timeLeftMs: number): Promise<Finding> {
  const { runtime } = host;
  const { entry, checkpoint } = write;
  const { deferral, canAsk } = checkpoint;
  const service = runtime.program.askable.get(entry.service);
  if (deferral?.isJob) {
    const job = await runtime.durableJobs?.find(entry.service, checkpoint.key);
    const { outcome } = job ?? {};
    if (job ? !outcome : runtime.now() < entry.begunAt + COMMIT_MS) return { is: 'underWay', canAskAgain: true };
    if (outcome && isKnown({ state: stateOf(outcome) })) return { is: 'known', outcome };
    // A run that has overrun its time may still return.
    const canAskAgain = runtime.now() < deferral.until;
    if (!service) return { is: 'inDoubt', detail: outcome && errorText(outcome), canAskAgain };
  }
  const { outcome, detail }: Asked = service ? await askProvider(host, write, service, timeLeftMs) : {};
  if (outcome) return { is: 'known', outcome };
  // With no such service here, another release may still have it.
  return { is: deferral && !deferral.isJob ? 'underWay' : 'inDoubt', detail, canAskAgain: canAsk };
}

/** A write is pending while its work is under way and its time is not up. After that an operator sees it as unknown. */
async function waitOn(host: FlowHost, write: FlowEntry, finding: Exclude<Finding, { is: 'known' }>): Promise<void> {
  const { runtime, log } = host;
  const { entry, checkpoint, result } = write;
  const { detail, canAskAgain } = finding;
  const now = runtime.now();
  const { until = 0 } = checkpoint.deferral ?? {};
  const isStillPending = finding.is === 'underWay' && now < until;
  // The doubt is a new question, which is asked often at first.
  const tries = entry.state === 'pending' && !isStillPending ? 1 : entry.tries + 1;
  if (isStillPending) {
    const dueAt = canAskAgain ? Math.min(backOff(now, tries, LONGEST_PENDING_WAIT_MS), until) : until;
    const waiting = changed(write, { tries, dueAt });
    return void (await saveEntry(runtime, { ...waiting, result: { ...result, error: detail ?? result.error } }));
  }
  const dueAt = canAskAgain ? backOff(now, tries, LONGEST_WAIT_MS) : undefined;
  const unknown = changed(write, { state: 'unknown', tries, dueAt });
  if (entry.state !== 'pending') {
    const error = (checkpoint.deferral && detail) || result.error;
    return void (await saveEntry(runtime, { ...unknown, result: { ...result, error } }));
  }
  const error = detail ?? 'No outcome came in time.';
  const text = runtime.program.languages.say(host.scope.language)('outcomeUnknown');
  await saveEntry(runtime, { ...unknown, result: { ...result, text, smsText: doubtText(host, write), error } });
  log.error({ ...about(write), error }, 'a write has no outcome in its time; see GET /api/writes');
}

function doubtText(host: FlowHost, write: FlowEntry): string | undefined {
  const reopened = write.checkpoint.deferral?.isJob ? reopen(host, write, []) : undefined;
  if (!reopened || 'problem' in reopened) return undefined;
  return durableText(host, reopened.dialogue, reopened.waiting, { error: new OutcomeUnknownError() });
}

interface Asked {
  readonly outcome?: Outcome;
  /** Why there is none. */
  readonly detail?: string;
}

async function askProvider(
  { runtime, scope, log }: FlowHost,
  write: FlowEntry,
  service: ServiceDefinition,
  timeLeftMs: number,
): Promise<Asked> {
  const { entry, checkpoint } = write;
  const asked = await runService({
    service: { kind: 'read', name: `${service.name}.lookUp`, run: (input, call) => service.lookUp?.(input, call) },
    input: JSON.parse(runtime.keyring.open(entry.sealedInput, ownerOf(entry.id))) ?? undefined,
    idempotencyKey: checkpoint.key,
    container: runtime.container,
    scope,
    timeLeftMs,
  });
  const answer = 'output' in asked ? (asked.output as LookUpAnswer<unknown> | undefined) : undefined;
  const outcome = outcomeFrom(answer, `"${service.name}"`);
  if (outcome) return { outcome };
  if (answer?.status === 'unknown') return { detail: answer.detail && errorText({ error: answer.detail }) };
  const err = 'error' in asked ? asked.error : new Error('It must return a status: "done", "failed" or "unknown".');
  log.warn({ ...about(write), err }, 'the lookUp of a write failed');
  return { detail: errorText({ error: err }) };
}
