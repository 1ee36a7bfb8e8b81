import { type Migration, sql } from 'kysely';

export const sessionsAndPins: Migration = {
  async up(db) {
    // No index on expires_at: it changes on every hop, and an index would rule out heap-only updates.
    await sql`
      create table starhash_session (
        key text collate "C" primary key,
        revision text not null,
        data text not null,
        open_until timestamptz not null,
        expires_at timestamptz not null
      ) with (fillfactor = 50)`.execute(db);
    await sql`
      create table starhash_pin (
        owner text primary key,
        sealed_hash text not null,
        failures integer not null default 0,
        locked_until timestamptz
      )`.execute(db);
  },
};
