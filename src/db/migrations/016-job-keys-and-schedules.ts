import { type Migration, sql } from 'kysely';

export const jobKeysAndSchedules: Migration = {
  async up(db) {
    await sql`
      create table starhash_job_key (
        app text not null,
        key_hash text not null,
        format smallint not null default 1,
        data_hash text not null,
        job_id uuid not null,
        until timestamptz not null,
        primary key (app, key_hash)
      );
      create index starhash_job_key_until on starhash_job_key (app, until);

      create table starhash_schedule (
        app text not null,
        name text not null,
        format smallint not null default 1,
        cron text not null,
        time_zone text not null,
        done_until timestamptz not null,
        next_at timestamptz,
        last_at timestamptz,
        last_job_id uuid,
        primary key (app, name)
      );

      create table starhash_clock (
        app text primary key,
        format smallint not null default 1,
        ahead_ms double precision not null
      )`.execute(db);
  },
};
