import { type Migration, sql } from 'kysely';

export const slowWork: Migration = {
  async up(db) {
    await sql`
      create table starhash_language (
        phone text primary key,
        language text not null
      )`.execute(db);
    await sql`
      create table starhash_switch (
        name text primary key,
        value jsonb not null
      )`.execute(db);
    await sql`
      create table starhash_work (
        service text not null,
        key text not null,
        started boolean not null default false,
        outcome text,
        sealed_result text,
        told_by text,
        created_at timestamptz not null default now(),
        primary key (key, service)
      )`.execute(db);
    await sql`
      create table starhash_sms (
        id bigint generated always as identity primary key,
        phone text not null,
        sealed_text text not null,
        status text not null default 'queued',
        detail text,
        created_at timestamptz not null default now()
      )`.execute(db);
  },
};
