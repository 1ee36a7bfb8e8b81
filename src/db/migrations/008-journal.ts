import { type Migration, sql } from 'kysely';

export const journal: Migration = {
  async up(db) {
    await sql`
      create table starhash_write (
        id uuid primary key,
        app text collate "C" not null,
        format smallint not null,
        revision text not null,
        phone text collate "C" not null,
        turn integer not null,
        step integer not null,
        service text not null,
        key text not null,
        dialogue text not null,
        origin text not null,
        digest text not null,
        question text,
        state text not null,
        flow text not null,
        is_settled boolean not null,
        is_late boolean not null,
        seen_at timestamptz,
        tries integer not null,
        settled_by text,
        begun_at timestamptz not null,
        ended_at timestamptz,
        due_at timestamptz,
        sealed_input text not null,
        sealed_result text,
        sealed_flow text,
        unique (phone, app, turn, step)
      )`.execute(db);
    await sql`create index starhash_write_unsettled on starhash_write (app, due_at) where not is_settled`.execute(db);
    await sql`create index starhash_write_begun on starhash_write (begun_at)`.execute(db);
    await sql`create index starhash_write_flow on starhash_write (begun_at) where is_settled and sealed_flow is not null`.execute(
      db,
    );
  },
};
