import { type Migration, sql } from 'kysely';
import { FRAMEWORK_MIGRATIONS } from './migrations/index.js';
import type { Database } from './schema.js';

export type Migrations = Readonly<Record<string, Migration>>;

const LOCK_ID = 0x57a2_4a54;

/**
 * Runs the framework's migrations and then the app's, each by name order, and returns the names of those it ran.
 * It is all one transaction under one lock. Kysely's Migrator creates its tables outside its lock, and refuses a
 * database that holds a name it does not know, as one does in a rolling deploy or after a flow is deleted.
 */
export function migrate(db: Database, appMigrations: Migrations = {}): Promise<string[]> {
  return db.transaction().execute(async (transaction) => {
    await sql`select pg_advisory_xact_lock(${sql.lit(LOCK_ID)})`.execute(transaction);
    await sql`
      create table if not exists starhash_migration (
        name text primary key,
        ran_at timestamptz not null default now()
      )`
      .execute(transaction)
      .catch(explainRefusal);
    const ran = await transaction.selectFrom('starhash_migration').select('name').execute();
    const due = [...inOrder('starhash', FRAMEWORK_MIGRATIONS), ...inOrder('app', appMigrations)].filter(
      ([name]) => !ran.some((row) => row.name === name),
    );
    for (const [name, migration] of due) {
      try {
        await migration.up(transaction);
      } catch (cause) {
        throw new Error(`The migration "${name}" failed, and nothing was changed: ${(cause as Error).message}`, {
          cause,
        });
      }
      await transaction.insertInto('starhash_migration').values({ name }).execute();
    }
    return due.map(([name]) => name);
  });
}

// No privilege, and no schema to create in.
const REFUSALS = ['42501', '3F000'];

function explainRefusal(cause: Error & { code?: string }): never {
  if (!REFUSALS.includes(cause.code ?? '')) throw cause;
  const fix =
    'If it owns a schema, run: alter role <role> set search_path = <schema>. If not: create schema authorization <role>.';
  throw new Error(`The role in DATABASE_URL cannot make tables (${cause.message}). ${fix}`, { cause });
}

function inOrder(owner: string, migrations: Migrations): [string, Migration][] {
  return Object.entries(migrations)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, migration]) => [`${owner}/${name}`, migration]);
}
