import { sql } from 'kysely';
import type { Database } from '../schema.js';

const USUAL = 'starhash_jobs';
// The tables that pg-boss makes.
const TABLES = ['job', 'archive', 'queue', 'schedule', 'subscription', 'version'];

interface Facts {
  readonly role: string;
  readonly own: string;
  readonly isUsualInUse: boolean;
  readonly mayMakeUsual: boolean;
  readonly isOwnInUse: boolean;
  readonly taken: string | null;
}

/** The queue has a schema of its own. A role that may not make one has the queue beside its other tables. */
export async function queueSchema(db: Database): Promise<string> {
  const holdsQueue = sql`exists (select from pg_proc where pronamespace = space.oid and proname = 'create_queue')`;
  const { rows } = await sql<Facts>`
    select quote_ident(current_user) as role, current_schema() as own,
      exists (
        select from pg_namespace space where nspname = ${USUAL} and has_schema_privilege(oid, 'usage') and ${holdsQueue}
      ) as "isUsualInUse",
      coalesce(
        (select has_schema_privilege(oid, 'create') from pg_namespace where nspname = ${USUAL}),
        has_database_privilege(current_database(), 'create')
      ) as "mayMakeUsual",
      exists (
        select from pg_namespace space where nspname = current_schema() and ${holdsQueue}
          and obj_description(to_regclass(format('%I.job', nspname)), 'pg_class') = ${USUAL}
      ) as "isOwnInUse",
      (select min(tablename) from pg_tables where schemaname = current_schema() and tablename = any(${TABLES})) as taken
  `.execute(db);
  const { role, own, isUsualInUse, mayMakeUsual, isOwnInUse, taken } = rows[0] as Facts;
  if (isOwnInUse) return own;
  if (isUsualInUse || mayMakeUsual) return USUAL;
  if (!taken && /^[a-z_][a-z\d_]{0,49}$/.test(own)) return own;
  const why = taken ? `has a table "${taken}" already` : 'has a name that the queue cannot use';
  throw new Error(
    `The job queue has no place: the role may make no schema, and its own ${why}. Have an administrator run: create schema ${USUAL} authorization ${role}`,
  );
}

/**
 * pg-boss's script for a new queue. PostgreSQL refuses `create schema if not exists` to a role that may make none, even
 * if it exists. And the mark tells this queue from a pg-boss of the app's own.
 */
export function installScript(script: string, schema: string): string {
  const create = `CREATE SCHEMA IF NOT EXISTS ${schema}`;
  if (!script.includes(create)) return script;
  const ifMissing = `DO $make$ BEGIN IF to_regnamespace('${schema}') IS NULL THEN CREATE SCHEMA ${schema}; END IF; END $make$`;
  return script
    .replace(create, () => ifMissing)
    .replace(/COMMIT;\s*$/, `COMMENT ON TABLE ${schema}.job IS '${USUAL}'; COMMIT;`);
}
