import { type Migration, sql } from 'kysely';

export const resultsInOrder: Migration = {
  async up(db) {
    await sql`alter table starhash_sms add column about text`.execute(db);
  },
};
