import { type Migration, sql } from 'kysely';

export const broadcasts: Migration = {
  async up(db) {
    await sql`
      create table starhash_broadcast (
        id bigint generated always as identity primary key,
        app text not null,
        format smallint not null default 1,
        state text not null default 'loading',
        key_hash text,
        digest text,
        sealed_terms text,
        phones integer not null default 0,
        accepted integer not null default 0,
        outbox integer not null default 0,
        rejected integer not null default 0,
        unknown integer not null default 0,
        stopped integer not null default 0,
        parts integer not null default 0,
        turn integer not null default 0,
        failures integer not null default 0,
        problem text,
        next_at double precision not null default 0,
        created_at timestamptz not null,
        ended_at timestamptz,
        unique (app, key_hash)
      );

      create table starhash_broadcast_phone (
        phone text not null,
        broadcast bigint not null,
        due_at double precision not null default random(),
        tries smallint not null default 0,
        sms bigint,
        primary key (phone, broadcast)
      );
      create index starhash_broadcast_due on starhash_broadcast_phone (broadcast, due_at);
      create index starhash_broadcast_taken on starhash_broadcast_phone (broadcast, sms) where sms is not null`.execute(
      db,
    );
  },
};
