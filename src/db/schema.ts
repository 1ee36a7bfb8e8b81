import { type ColumnType, type Generated, type Kysely, sql } from 'kysely';
import { type Dependency, dependency } from '../engine/services/dependency.js';

export interface Tables {
  starhash_migration: { name: string; ran_at: Generated<Date> };
  starhash_session: {
    key: string;
    revision: string;
    data: string;
    open: boolean;
    expires_at: Date;
  };
  starhash_backend: {
    id: Generated<number>;
    service_code: string;
    callback_url: string;
    name: string;
    type: 'http';
    method: 'POST' | 'GET' | 'PUT';
    status: 'active' | 'inactive';
    /** In seconds, for each try. */
    timeout: number;
    retries: number;
    created_at: Generated<Date>;
    updated_at: Generated<Date>;
  };
  starhash_pin: {
    owner: string;
    sealed_hash: string;
    /** Guesses since the last right one. */
    failures: Generated<number>;
    locked_until: ColumnType<Date | null, never, Date | null>;
  };
}

export type Database = Kysely<Tables>;

/** The app's database, as Kysely. Type your own tables with `use(database).withTables<YourTables>()`. */
export const database: Dependency<Database> = dependency('database');

export async function ping(db: Database): Promise<void> {
  await sql`select 1`.execute(db);
}
