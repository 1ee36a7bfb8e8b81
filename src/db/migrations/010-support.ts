import { type Migration, sql } from 'kysely';

export const support: Migration = {
  async up(db) {
    await sql`
      alter table starhash_sms add column app text;
      create index starhash_sms_phone on starhash_sms (phone);

      create table starhash_sms_report (
        app text not null,
        provider_id text not null,
        delivery text not null,
        detail text not null,
        created_at timestamptz not null default now(),
        primary key (app, provider_id)
      );

      create table starhash_screen (
        phone text not null,
        app text not null,
        dialogue text not null,
        number integer not null,
        format smallint not null default 1,
        shown_at timestamptz not null,
        sealed_screen text not null,
        primary key (phone, app, dialogue, number)
      );
      create index starhash_screen_shown on starhash_screen (shown_at)`.execute(db);
  },
};
