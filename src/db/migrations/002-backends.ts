import { type Migration, sql } from 'kysely';

export const backends: Migration = {
  async up(db) {
    await sql`
      create table starhash_backend (
        id integer generated always as identity primary key,
        service_code text not null unique,
        callback_url text not null,
        name text not null,
        type text not null,
        method text not null,
        status text not null,
        timeout integer not null,
        retries integer not null,
        created_at timestamptz not null default now(),
        updated_at timestamptz not null default now()
      )`.execute(db);
  },
};
