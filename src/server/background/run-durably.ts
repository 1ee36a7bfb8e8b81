import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Job, jobs } from '../../db/jobs/job.js';
import { database } from '../../db/schema.js';
import type { DurableRun } from '../../engine/runtime/runtime.js';
import { type Outcome, OutcomeUnknownError, StillRunningError } from '../../engine/services/outcome.js';
import { keyring } from '../../engine/services/standard.js';
import { waitAtMost } from '../../engine/wait-at-most.js';
import { outcomeOf, type Work, workRow } from './work-jobs.js';

const FIRST_POLL_MS = 15;
const LAST_POLL_MS = 200;

/** Hands a service to the job queue, and waits for it as long as the hop can. It never rejects. */
export async function runDurably(
  job: Job<Work>,
  { service, input, scope, container: { use }, timeLeftMs, idempotencyKey, isAwaited }: DurableRun,
): Promise<Outcome> {
  const db = use(database);
  const { caller, language } = scope;
  const work: Work = {
    service: service.name,
    key: idempotencyKey ?? randomUUID(),
    input,
    caller,
    language,
    awaitedUntil: Date.now() + timeLeftMs,
  };
  let stage: 'before' | 'committing' | 'queued' = 'before';
  let waiting = true;
  // Another dialogue queued the same work under the app's own key, and its caller gets the SMS.
  let isAnothers = false;

  async function enqueue(): Promise<void> {
    await db.transaction().execute(async (transaction) => {
      const fresh = { started: false, outcome: null, sealed_result: null, told_by: null };
      const inserted = await transaction
        .insertInto('starhash_work')
        .values({ service: work.service, key: work.key })
        .onConflict((conflict) =>
          // With a key of the app's own, a later dialogue may try again what failed.
          service.idempotencyKey
            ? conflict.columns(['service', 'key']).doUpdateSet(fresh).where('starhash_work.outcome', '=', 'failed')
            : conflict.doNothing(),
        )
        .returning('key')
        .executeTakeFirst();
      if (inserted) await use(jobs).enqueue(job, work, { transaction });
      isAnothers = !inserted && service.idempotencyKey !== undefined;
      if (!waiting) throw new Error('The hop no longer waits.');
      stage = 'committing';
    });
    stage = 'queued';
  }

  async function result(): Promise<Outcome | undefined> {
    const row = workRow(db, work);
    for (let pollMs = FIRST_POLL_MS; waiting; pollMs = Math.min(pollMs * 1.5, LAST_POLL_MS)) {
      await sleep(pollMs);
      const outcome = await row.read().then(
        (found) => outcomeOf(found, use(keyring)),
        () => undefined,
      );
      if (!outcome || !waiting) continue;
      if (isAnothers || isAwaited?.() === false) return outcome;
      // From here the screen tells the caller. If this is not recorded, an SMS does too.
      void row.update
        .set({ told_by: 'screen' })
        .where('told_by', 'is', null)
        .execute()
        .catch(() => {});
      return outcome;
    }
    return undefined;
  }

  let cause: unknown;
  const attempt = enqueue().then(result, (error) => {
    cause = error;
    return undefined;
  });
  const outcome = await waitAtMost(timeLeftMs, attempt);
  waiting = false;
  if (outcome) return outcome;
  const errors = {
    queued: new (isAnothers ? OutcomeUnknownError : StillRunningError)(`"${service.name}" goes on as a job.`),
    committing: new OutcomeUnknownError(`It is not known whether "${service.name}" was queued.`, { cause }),
    before: new Error(`"${service.name}" could not be queued.`, { cause }),
  };
  return { error: errors[stage as keyof typeof errors] };
}
