import { type Migration, sql } from 'kysely';

export const chain: Migration = {
  async up(db) {
    await sql`
      create table starhash_chain (
        chain_id text not null,
        single boolean primary key default true check (single)
      )`.execute(db);
    await sql`
      create table starhash_chain_lease (
        name text primary key,
        holder text not null,
        expires_at timestamptz not null
      )`.execute(db);
    await sql`
      create table starhash_chain_payment (
        id text primary key,
        chain_id text not null,
        sender text not null,
        recipient text not null,
        amount text not null,
        denom text not null,
        sequence bigint not null,
        hash text not null,
        paid boolean not null default false,
        created_at timestamptz not null default now()
      )`.execute(db);
  },
};
