import { type Job, job, jobs, PermanentJobError } from '../../db/jobs/job.js';
import type { Use } from '../../engine/services/dependency.js';
import { type IxoConfig, ixoConfig } from './network.js';
import { type IxoDatabase, tables } from './tables.js';

/** A durable, idempotent step on a network. Its data is the key of the row that it works on. */
export interface Step extends Job<string> {
  isConfigured(config: IxoConfig): boolean;
}

// Enough for a network that is down for a day.
const RETRIES = 16;
const RELEASED_AT_ONCE = 200;

export function step(
  name: string,
  isConfigured: (config: IxoConfig) => unknown,
  run: (subject: string, use: Use) => Promise<unknown>,
): Step {
  const attempt = async (subject: string, { use }: { use: Use }): Promise<unknown> => {
    if (!isConfigured(use(ixoConfig))) return putAside(tables(use), name, subject);
    return run(subject, use).catch((error) =>
      Promise.reject(error?.permanent ? new PermanentJobError(error.message, { cause: error }) : error),
    );
  };
  return {
    ...job(name, attempt, { retries: RETRIES, retryDelaySeconds: 1, bulk: true }),
    isConfigured: (config) => Boolean(isConfigured(config)),
  };
}

/** Queues a step with the data that it belongs to. One whose network is not configured waits, at the cost of no job. */
export async function queueStep(use: Use, next: Step, subject: string, transaction: IxoDatabase): Promise<void> {
  if (next.isConfigured(use(ixoConfig))) await use(jobs).enqueue(next, subject, { transaction });
  else await putAside(transaction, next.name, subject);
}

// The update locks a row that is there already, so that it is not released before the new data is committed.
function putAside(db: IxoDatabase, job: string, subject: string): Promise<unknown> {
  return db
    .insertInto('starhash_waiting')
    .values({ job, subject })
    .onConflict((conflict) => conflict.columns(['job', 'subject']).doUpdateSet({ subject }))
    .execute();
}

/** Queues again the steps that waited for a setting that is now there. */
export async function releaseWaiting(use: Use, steps: readonly Step[]): Promise<void> {
  for (const each of steps.filter(({ isConfigured }) => isConfigured(use(ixoConfig)))) {
    await tables(use)
      .transaction()
      .execute(async (transaction) => {
        const batch = transaction
          .selectFrom('starhash_waiting')
          .select('subject')
          .where('job', '=', each.name)
          .limit(RELEASED_AT_ONCE)
          .forUpdate()
          .skipLocked();
        const released = await transaction
          .deleteFrom('starhash_waiting')
          .where('job', '=', each.name)
          .where('subject', 'in', batch)
          .returning('subject')
          .execute();
        for (const { subject } of released) await use(jobs).enqueue(each, subject, { transaction });
      });
  }
}

/** For what a step's `isConfigured` has already made sure of. */
export function present<T>(value: T | undefined): T {
  if (value === undefined) throw new Error('A setting that this step needs is missing.');
  return value;
}
