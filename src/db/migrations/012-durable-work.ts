import { type Migration, sql } from 'kysely';

export const durableWork: Migration = {
  async up(db) {
    await sql`alter table starhash_work add column app text, add column write uuid`.execute(db);
  },
};
