import { type Migration, sql } from 'kysely';

export const holds: Migration = {
  async up(db) {
    await sql`
      alter table starhash_write
        add column release text, add column held_at timestamptz, add column claimed_by text`.execute(db);
  },
};
