import { randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import type { Use } from '../../engine/services/dependency.js';
import { appPrefix, clock } from '../../engine/services/standard.js';
import { lastingHash } from '../lasting-hash.js';
import type { Database } from '../schema.js';

const DAY_MS = 86_400_000;
const END_OF_TIME = Date.UTC(9999, 0);

export interface KeyedJob {
  readonly name: string;
  readonly key: string;
  readonly data: unknown;
  readonly delaySeconds?: number;
  readonly keyDays?: number;
}

/** The order of an object's fields makes no other data. */
function inOrder(_: string, value: unknown): unknown {
  if (typeof value !== 'object' || !value || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** The table `starhash_job_key`. It outlasts the queue's rows, and holds only hashes, since a key may name a phone. */
export class JobKeys {
  constructor(private readonly use: Use) {}

  /** Resolves with the id of the job that has this key. If there is none, `send` adds it in the same transaction. */
  once(job: KeyedJob, db: Database, send: (transaction: Database, id: string) => Promise<unknown>): Promise<string> {
    if (!db.isTransaction) return db.transaction().execute((transaction) => this.#once(job, transaction, send));
    return this.#once(job, db, send);
  }

  async #once(job: KeyedJob, db: Database, send: Parameters<JobKeys['once']>[2]): Promise<string> {
    const { name, key, data, delaySeconds, keyDays = 30 } = job;
    const [app, now, id] = [this.use(appPrefix), this.use(clock)(), randomUUID()];
    const hash = await lastingHash(this.use, db);
    const keyHash = hash(`job key ${JSON.stringify([name, key])}`);
    const dataHash = hash(`job data ${JSON.stringify([keyHash, data], inOrder)}`);
    const until = Math.min(now + Math.max(Number(delaySeconds) || 0, 0) * 1000 + keyDays * DAY_MS, END_OF_TIME);
    // This waits for another transaction that has the key, and leaves the row locked even if it changes nothing.
    await sql`
      insert into starhash_job_key as taken (app, key_hash, data_hash, job_id, until)
      values (${app}, ${keyHash}, ${dataHash}, ${id}, ${new Date(until)})
      on conflict (app, key_hash) do update
        set data_hash = excluded.data_hash, job_id = excluded.job_id, until = excluded.until
        where taken.until <= ${new Date(now)}`.execute(db);
    const { rows } = await sql<{ jobId: string; isSame: boolean }>`
      select job_id as "jobId", data_hash = ${dataHash} as "isSame" from starhash_job_key
      where app = ${app} and key_hash = ${keyHash}`.execute(db);
    const { jobId, isSame } = rows[0] as (typeof rows)[number];
    if (!isSame)
      throw new Error(
        `jobs.enqueue("${name}"): the job ${jobId} has this key and other data, so nothing was enqueued. Give each piece of work a key of its own.`,
      );
    if (jobId === id) await send(db, id);
    return jobId;
  }
}
