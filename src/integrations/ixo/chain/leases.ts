import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Kysely, sql } from 'kysely';
import type { Database, Tables } from '../../../db/schema.js';
import type { ChainTables } from './tables.js';
import { ChainError } from './types.js';

/** Shorter than a job's own lease, so that a killed process's job finds the signer free when it runs again. */
const EXPIRY = sql<Date>`now() + interval '6 seconds'`;
const RENEW_MS = 1500;
const POLL_MS = 100;

export interface Lease {
  /** Throws if this process stalled for so long that another took over. */
  confirm(): Promise<void>;
}

/** One holder at a time for each name, across instances. A row and not a lock, which would hold a connection. */
export class Leases {
  readonly #db: Kysely<Tables & ChainTables>;
  /** Callers in one process queue here, so that only the first of them polls the database. */
  readonly #queues = new Map<string, Promise<unknown>>();

  constructor(
    db: Database,
    private readonly closed: AbortSignal,
  ) {
    this.#db = db.withTables<ChainTables>();
  }

  hold<Result>(name: string, work: (lease: Lease) => Promise<Result>): Promise<Result> {
    const result = (this.#queues.get(name) ?? Promise.resolve()).then(() => this.#run(name, work));
    const last: Promise<unknown> = result
      .catch(() => {})
      .then(() => this.#queues.get(name) === last && this.#queues.delete(name));
    this.#queues.set(name, last);
    return result;
  }

  async released(): Promise<void> {
    await Promise.all(this.#queues.values());
  }

  async #run<Result>(name: string, work: (lease: Lease) => Promise<Result>): Promise<Result> {
    const holder = randomUUID();
    while (!(await this.#take(name, holder))) await sleep(POLL_MS);
    const confirm = async (): Promise<void> => {
      const kept = await this.#db
        .updateTable('starhash_chain_lease')
        .set({ expires_at: EXPIRY })
        .where('name', '=', name)
        .where('holder', '=', holder)
        .returning('name')
        .executeTakeFirst();
      if (!kept) throw new ChainError(`Another instance has taken over ${name}.`);
    };
    const renewal = setInterval(() => confirm().catch(() => {}), RENEW_MS);
    try {
      return await work({ confirm });
    } finally {
      clearInterval(renewal);
      await this.#db
        .deleteFrom('starhash_chain_lease')
        .where('name', '=', name)
        .where('holder', '=', holder)
        .execute()
        // It runs out by itself, and the work's outcome matters more.
        .catch(() => {});
    }
  }

  async #take(name: string, holder: string): Promise<boolean> {
    this.closed.throwIfAborted();
    const taken = await this.#db
      .insertInto('starhash_chain_lease')
      .values({ name, holder, expires_at: EXPIRY })
      .onConflict((conflict) =>
        conflict
          .column('name')
          .doUpdateSet({ holder, expires_at: EXPIRY })
          .where('starhash_chain_lease.expires_at', '<', sql<Date>`now()`),
      )
      .returning('name')
      .executeTakeFirst();
    return taken !== undefined;
  }
}
