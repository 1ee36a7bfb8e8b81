import { type Migration, sql } from 'kysely';

export const identities: Migration = {
  async up(db) {
    await sql`
      alter table starhash_pin add column expires_at timestamptz;

      create table starhash_identity (
        phone text primary key,
        address text not null unique,
        sealed_keys text not null,
        sealed_profile text not null,
        sealed_pin_record text,
        on_chain boolean not null default false,
        grant_expires_at timestamptz,
        vault_room text,
        created_at timestamptz not null default now()
      );
      create index on starhash_identity (grant_expires_at);

      create table starhash_issuer (
        name text primary key,
        sealed_mnemonic text not null
      );

      create table starhash_credential (
        phone text not null references starhash_identity,
        key text not null,
        type text not null,
        sealed_document text not null,
        in_vault boolean not null default false,
        created_at timestamptz not null default now(),
        primary key (phone, key)
      );

      create table starhash_claim (
        id text primary key,
        phone text not null references starhash_identity,
        key text not null,
        type text not null,
        language text not null,
        collection_id text,
        sealed_document text not null,
        status text not null default 'local',
        check_at timestamptz,
        restored boolean not null default false,
        in_vault boolean not null default false,
        created_at timestamptz not null default now(),
        unique (phone, key)
      );
      create index on starhash_claim (check_at);

      create table starhash_merchant (
        code text primary key,
        name text not null,
        address text not null
      );

      create table starhash_voucher (
        id uuid primary key default gen_random_uuid(),
        reference text unique,
        phone text not null,
        title text not null,
        amount text not null,
        denom text not null,
        expires_at timestamptz not null,
        redeemed_by text,
        redeemed_at timestamptz,
        merchant_code text references starhash_merchant,
        pay_to text,
        tx_hash text,
        created_at timestamptz not null default now()
      );
      create index on starhash_voucher (phone);

      create table starhash_waiting (
        job text not null,
        subject text not null,
        primary key (job, subject)
      )`.execute(db);
  },
};
