import { CompiledQuery, type Kysely, sql } from 'kysely';
import type PgBoss from 'pg-boss';
import type { Database } from '../schema.js';
import { indexGroups } from './groups.js';
import { installScript, queueSchema } from './queue-schema.js';

const HOUR = 3600;
export const TEN_YEARS = 10 * 365 * 24 * HOUR;
const LOCK_ID = 0x57a2_4a55;

/** pg-boss, over the app's own connections, so that it runs on the embedded database and inside a transaction. */
export async function openBoss(db: Database, queues: readonly string[]): Promise<{ boss: PgBoss; schema: string }> {
  const [{ default: Boss }, schema] = await Promise.all([import('pg-boss'), queueSchema(db)]);
  const over = (connections: Database): PgBoss =>
    new Boss({
      db: executor(connections, schema),
      schema,
      // The worker does the upkeep, so that an instance with none has no timers.
      supervise: false,
      schedule: false,
      archiveCompletedAfterSeconds: HOUR,
      archiveFailedAfterSeconds: TEN_YEARS,
      deleteAfterHours: 1,
    });
  const start = (): Promise<PgBoss> => over(db).start();
  // When instances start together, all but one fail to make the tables, and then find them made.
  const boss = await start().catch(start).catch(start);
  await db.transaction().execute(async (transaction) => {
    // Two that make a queue at once deadlock.
    await sql`select pg_advisory_xact_lock(${sql.lit(LOCK_ID)})`.execute(transaction);
    const locked = over(transaction);
    for (const name of queues) {
      if (await locked.getQueue(name)) continue;
      await locked.createQueue(name);
      await indexGroups(transaction, schema, name);
    }
  });
  return { boss, schema };
}

/** The database's time in SQL, for a clock that a test or the simulator has moved by this much. */
export const nowAhead = (ms: number): string => (ms ? `(now() + interval '${ms.toFixed()} milliseconds')` : 'now()');

export function executor<Schema>(db: Kysely<Schema>, schema: string, aheadMs = 0): PgBoss.Db {
  const run = (on: Kysely<Schema>, text: string, values: unknown[] = []): Promise<{ rows: unknown[] }> =>
    on.executeQuery(CompiledQuery.raw(text, values));
  return {
    executeSql(text, values) {
      if (!/^\s*BEGIN;/.test(text)) return run(db, text.replaceAll('now()', nowAhead(aheadMs)), values);
      // A script that fails would leave its connection in the pool in mid-transaction.
      return db.connection().execute((connection) =>
        run(connection, installScript(text, schema)).catch(async (error) => {
          await run(connection, 'rollback');
          throw error;
        }),
      );
    },
  };
}
