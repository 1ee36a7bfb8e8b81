import { type Migration, sql } from 'kysely';

export const codes: Migration = {
  async up(db) {
    await sql`
      create table starhash_code (
        id bigserial primary key,
        app text not null,
        format smallint not null default 1,
        phone text not null,
        caller text not null,
        purpose text not null,
        key text not null,
        sealed_code text not null,
        guesses integer not null,
        sent_at timestamptz not null
      )`.execute(db);
    await sql`create index starhash_code_phone on starhash_code (phone)`.execute(db);
    await sql`create index starhash_code_caller on starhash_code (caller)`.execute(db);
  },
};
