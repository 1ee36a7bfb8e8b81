import { type Migration, sql } from 'kysely';

export const smsFromPhones: Migration = {
  async up(db) {
    await sql`
      create table starhash_secret (
        app text primary key,
        format smallint not null default 1,
        sealed_secret text not null
      );

      create table starhash_sms_stop (
        app text not null,
        phone_hash text not null,
        format smallint not null default 1,
        source text not null,
        since timestamptz not null,
        primary key (app, phone_hash)
      );

      create table starhash_sms_in (
        id bigint generated always as identity primary key,
        app text not null,
        format smallint not null default 1,
        phone text not null,
        outcome text not null,
        keyword text,
        flow_key text,
        is_answered boolean not null,
        received_at timestamptz not null
      );
      create index starhash_sms_in_phone on starhash_sms_in (phone, received_at);

      create table starhash_sms_seen (
        app text not null,
        hash text not null,
        format smallint not null default 1,
        until timestamptz not null,
        primary key (app, hash)
      );

      create table starhash_sms_part (
        phone text not null,
        app text not null,
        whole text not null,
        number smallint not null,
        format smallint not null default 1,
        sealed_part text not null,
        received_at timestamptz not null,
        primary key (phone, app, whole, number)
      )`.execute(db);
  },
};
