import { SERVICES_END } from '../hop/deadline.js';
import { isKnown, stateOf } from '../journal/entry.js';
import { ownerOf } from '../journal/opened-entry.js';
import type { Scene } from '../scene/scene.js';
import type { Outcome } from '../services/outcome.js';
import { runService } from '../services/run-service.js';
import type { LookUpAnswer, ServiceDefinition } from '../services/service.js';
import { about, backOff, changed, type Held, keep } from './held.js';
import { withLearnt } from './learn-outcome.js';

const LONGEST_WAIT_MS = 300_000;
const LONGEST_JOB_WAIT_MS = 5000;
// A job's row shows only when the transaction that queued it has committed.
const COMMIT_MS = 60_000;

/** Asks a write's job, and then its provider, what became of it. If neither knows, it is asked again later. */
export async function lookUp(scene: Scene, due: Held): Promise<void> {
  const { runtime, log, setting } = scene;
  const { entry, checkpoint } = due;
  const timeLeftMs = setting.channel.deadlineMs * SERVICES_END;
  const held = await keep(runtime, changed(due, { dueAt: Math.ceil(runtime.now() + timeLeftMs * 2) }));
  const askLater = (state: typeof entry.state, longestMs: number): Promise<unknown> => {
    const tries = entry.tries + 1;
    return keep(runtime, changed(held, { state, tries, dueAt: backOff(runtime.now(), tries, longestMs) }));
  };

  const job = checkpoint.isJob ? await runtime.findJob?.(entry.service, checkpoint.key) : undefined;
  const mayShowUp = checkpoint.isJob && !job && runtime.now() < entry.begunAt + COMMIT_MS;
  if (mayShowUp || (job && !job.outcome)) return void (await askLater(entry.state, LONGEST_JOB_WAIT_MS));

  const service = runtime.program.askable.get(entry.service);
  const byJob = job?.outcome && isKnown({ state: stateOf(job.outcome) }) ? job.outcome : undefined;
  const outcome = byJob ?? (service && (await askProvider(scene, held, service, timeLeftMs)));
  if (outcome) {
    // A job may take longer than a flow is otherwise waited for.
    const giveUpAt = byJob ? runtime.now() + runtime.writes.followUpMs : checkpoint.giveUpAt;
    const learnt = await keep(runtime, withLearnt(changed(held, {}, { giveUpAt }), outcome, runtime.now()));
    log.info({ ...about(held), state: learnt.entry.state }, 'the outcome of a write is known now');
  } else if (service || !checkpoint.isJob) {
    // With no such service here, another release may still have it.
    await askLater('unknown', LONGEST_WAIT_MS);
  } else {
    await keep(runtime, changed(held, { state: 'unknown', dueAt: undefined }));
  }
}

async function askProvider(
  { runtime, scope, log }: Scene,
  held: Held,
  write: ServiceDefinition,
  timeLeftMs: number,
): Promise<Outcome | undefined> {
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
  if (answer?.status === 'done') return { output: answer.output };
  if (answer?.status === 'failed') return { error: new Error(`The provider says that "${write.name}" was not done.`) };
  if (answer?.status === 'unknown') return undefined;
  const err = 'error' in asked ? asked.error : new Error('It must return a status: "done", "failed" or "unknown".');
  log.warn({ ...about(held), err }, 'the lookUp of a write failed');
  return undefined;
}
