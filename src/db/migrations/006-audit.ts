import { type Migration, sql } from 'kysely';

export const audit: Migration = {
  async up(db) {
    await sql`
      create table starhash_audit (
        id bigint generated always as identity primary key,
        at timestamptz not null default now(),
        api text not null,
        operation text not null,
        username text,
        address text not null,
        request text not null,
        status integer
      )`.execute(db);
  },
};
