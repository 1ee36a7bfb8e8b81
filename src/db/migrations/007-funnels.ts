import { type Migration, sql } from 'kysely';

export const funnels: Migration = {
  async up(db) {
    await sql`
      create table starhash_funnel (
        day date not null,
        screen text not null,
        reached bigint not null,
        resumed bigint not null,
        answered bigint not null,
        exited bigint not null,
        invalid bigint not null,
        primary key (day, screen)
      )`.execute(db);
    await sql`
      create table starhash_funnel_writer (
        id uuid primary key,
        batch integer not null,
        at timestamptz not null default now()
      )`.execute(db);
  },
};
