import { type Migration, sql } from 'kysely';

export const payments: Migration = {
  async up(db) {
    await sql`
      create table starhash_payment (
        id uuid primary key,
        app text not null,
        format smallint not null default 1,
        provider text not null,
        token_hash text not null unique,
        provider_id_hash text,
        sends integer not null default 0,
        sent_at timestamptz,
        to_report boolean not null default false,
        created_at timestamptz not null,
        sealed_request text not null,
        sealed_provider_id text,
        sealed_heard text,
        sealed_status text,
        unique (app, provider, provider_id_hash)
      );
      create index starhash_payment_to_report on starhash_payment (app) where to_report;

      create table starhash_token (
        app text not null,
        name text not null,
        sealed_token text,
        expires_at timestamptz,
        renewing_until timestamptz,
        primary key (app, name)
      )`.execute(db);
  },
};
