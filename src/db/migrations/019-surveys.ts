import { type Migration, sql } from 'kysely';

export const surveys: Migration = {
  async up(db) {
    await sql`
      create table starhash_answers (
        id bigint generated always as identity primary key,
        app text not null,
        phone text not null,
        survey text not null,
        round text not null,
        subject_hash text not null,
        number integer not null,
        revision integer not null,
        format smallint not null default 1,
        status text not null,
        sealed_answers text not null,
        started_at timestamptz not null,
        updated_at timestamptz not null,
        expires_at timestamptz,
        unique (phone, app, survey, round, subject_hash, number)
      );
      create index starhash_answers_survey on starhash_answers (app, survey, id);
      create index starhash_answers_subject on starhash_answers (subject_hash) where subject_hash <> '';
      create index starhash_answers_expiry on starhash_answers (expires_at) where expires_at is not null`.execute(db);
  },
};
