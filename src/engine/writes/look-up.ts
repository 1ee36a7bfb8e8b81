import { isKnown, stateOf } from '../records/entry.js';
import { ownerOf } from '../records/opened-entry.js';
import { SERVICES_END } from '../runtime/deadline.js';
import type { Scene } from '../runtime/flow-host.js';
import type { Outcome } from '../services/outcome.js';
import { runService } from '../services/run-service.js';
import type { LookUpAnswer, ServiceDefinition } from '../services/service.js';
import { about, backOff, changed, type Held, keep } from './held.js';
import { errorText, outcomeFrom, withLearnt } from './learn-outcome.js';

const LONGEST_WAIT_MS = 300_000;
const LONGEST_JOB_WAIT_MS = 5000;
const LONGEST_DEFERRED_WAIT_MS = 30_000;
// No hop waits for it, and such providers are often slow.
const DEFERRED_LOOK_UP_MS = 20_000;
const LEASE_MARGIN_MS = 2000;
// A job's row shows only when the transaction that queued it has committed.
const COMMIT_MS = 60_000;

/** Asks a write's job, and then its provider, what became of it. If neither knows, it is asked again later. */
export async function lookUp(scene: Scene, due: Held): Promise<void> {
  const { runtime, log, setting } = scene;
  const { entry, checkpoint } = due;
  const timeLeftMs = checkpoint.deferral ? DEFERRED_LOOK_UP_MS : setting.channel.deadlineMs * SERVICES_END;
  const held = await keep(runtime, changed(due, { dueAt: Math.ceil(runtime.now() + timeLeftMs + LEASE_MARGIN_MS) }));
  const askLater = (state: typeof entry.state, longestMs: number): Promise<unknown> => {
    const tries = entry.tries + 1;
    return keep(runtime, changed(held, { state, tries, dueAt: backOff(runtime.now(), tries, longestMs) }));
  };

  const job = checkpoint.isJob ? await runtime.findJob?.(entry.service, checkpoint.key) : undefined;
  const mayShowUp = checkpoint.isJob && !job && runtime.now() < entry.begunAt + COMMIT_MS;
  if (mayShowUp || (job && !job.outcome)) return void (await askLater(entry.state, LONGEST_JOB_WAIT_MS));

  const service = runtime.program.askable.get(entry.service);
  const byJob = job?.outcome && isKnown({ state: stateOf(job.outcome) }) ? job.outcome : undefined;
  const { outcome = byJob, detail }: Asked =
    service && !byJob ? await askProvider(scene, held, service, timeLeftMs) : {};
  if (outcome) {
    const learnt = await keep(runtime, withLearnt(runtime, held, outcome));
    log.info({ ...about(held), state: learnt.entry.state }, 'the outcome of a write is known now');
  } else if (checkpoint.deferral) {
    await waitOn(scene, held, checkpoint.deferral.until, detail);
  } else if (service || !checkpoint.isJob) {
    // With no such service here, another release may still have it.
    await askLater('unknown', LONGEST_WAIT_MS);
  } else {
    await keep(runtime, changed(held, { state: 'unknown', dueAt: undefined }));
  }
}

/** A deferred write is pending until its time is up. Then the caller is told, and an operator sees it as unknown. */
async function waitOn({ runtime, scope, log }: Scene, held: Held, until: number, detail?: string): Promise<void> {
  const { entry, checkpoint, result } = held;
  const now = runtime.now();
  const tries = entry.tries + 1;
  if (now < until) {
    const dueAt = checkpoint.canAsk ? Math.min(backOff(now, tries, LONGEST_DEFERRED_WAIT_MS), until) : until;
    await keep(runtime, { ...changed(held, { tries, dueAt }), result: { ...result, error: detail ?? result.error } });
    return;
  }
  const dueAt = checkpoint.canAsk ? backOff(now, tries, LONGEST_WAIT_MS) : undefined;
  const isNews = entry.state === 'pending';
  const text = isNews ? runtime.program.languages.say(scope.language)('outcomeUnknown') : result.text;
  const error = detail ?? 'No outcome came in time.';
  const overdue = { ...changed(held, { state: 'unknown', tries, dueAt }), result: { ...result, text, error } };
  await keep(runtime, overdue, { sms: isNews && text ? { to: entry.phone, text } : undefined });
  if (isNews) log.error({ ...about(held), error }, 'a write has no outcome in its time; see GET /api/writes');
}

interface Asked {
  readonly outcome?: Outcome;
  /** Why there is none. */
  readonly detail?: string;
}

async function askProvider(
  { runtime, scope, log }: Scene,
  held: Held,
  write: ServiceDefinition,
  timeLeftMs: number,
): Promise<Asked> {
  const { entry, checkpoint } = held;
  const asked = await runService({
    service: { kind: 'read', name: `${write.name}.lookUp`, run: (input, call) => write.lookUp?.(input, call) },
    input: JSON.parse(runtime.keyring.open(entry.sealedInput, ownerOf(entry.id))) ?? undefined,
    idempotencyKey: checkpoint.key,
    container: runtime.container,
    scope,
    timeLeftMs,
  });
  const answer = 'output' in asked ? (asked.output as LookUpAnswer<unknown> | undefined) : undefined;
  const outcome = outcomeFrom(answer, `"${write.name}"`);
  if (outcome) return { outcome };
  if (answer?.status === 'unknown') return { detail: answer.detail && errorText({ error: answer.detail }) };
  const err = 'error' in asked ? asked.error : new Error('It must return a status: "done", "failed" or "unknown".');
  log.warn({ ...about(held), err }, 'the lookUp of a write failed');
  return { detail: errorText({ error: err }) };
}
