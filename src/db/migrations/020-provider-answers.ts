import { type Migration, sql } from 'kysely';

export const providerAnswers: Migration = {
  async up(db) {
    await sql`
      alter table starhash_payment add column callbacks integer not null default 0, add column watched_until timestamptz;

      create table starhash_pace (
        app text not null,
        provider text not null,
        next_at timestamptz not null,
        primary key (app, provider)
      )`.execute(db);
  },
};
