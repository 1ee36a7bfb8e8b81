import { type Migration, sql } from 'kysely';

export const startedFlows: Migration = {
  async up(db) {
    await sql`
      alter table starhash_write add column started uuid, add column waits text;
      create index starhash_write_started on starhash_write (started) where started is not null;
      create index starhash_write_question on starhash_write (phone) where waits = 'answer' and flow = 'parked';
      create index starhash_write_open on starhash_write (app, begun_at)
        where not is_settled and (waits is null or flow <> 'parked' or held_at is not null);

      create table starhash_flow (
        id uuid primary key,
        app text not null,
        format smallint not null default 1,
        digest text not null,
        asked_by uuid,
        pair text,
        created_at timestamptz not null
      );
      create index starhash_flow_pair on starhash_flow (pair, created_at) where pair is not null`.execute(db);
  },
};
