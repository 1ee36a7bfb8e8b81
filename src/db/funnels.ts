import { sql } from 'kysely';
import type { Database } from './schema.js';

export interface ScreenCounts {
  /** Arrivals from another screen or a dial. */
  reached: number;
  /** Arrivals by a redial that took up an earlier dialogue. */
  resumed: number;
  /** Visits that led to another screen, or needed no answer. */
  answered: number;
  /** Visits that closed the dialogue with no closing screen: Exit, or an error. */
  exited: number;
  invalid: number;
}

export type ScreenRow = ScreenCounts & { readonly screen: string };

export interface FunnelBatch {
  /** Names one process. */
  readonly writer: string;
  /** Rises with each of that writer's batches. */
  readonly number: number;
  /** `day` is like 2026-03-31. A day and screen may come more than once. */
  readonly rows: readonly (ScreenRow & { readonly day: string })[];
}

/** Adds a batch once, however often it is sent: a connection can break between the commit and its answer. */
export async function addToFunnels(db: Database, { writer, number, rows }: FunnelBatch): Promise<void> {
  // All instances lock rows in the same order, so they cannot deadlock.
  await sql`
    with unseen as (
      insert into starhash_funnel_writer as known (id, batch) values (${writer}, ${number})
      on conflict (id) do update set batch = excluded.batch, at = now() where known.batch < excluded.batch
      returning 1
    )
    insert into starhash_funnel as kept (day, screen, reached, resumed, answered, exited, invalid)
    select day, screen, sum(reached), sum(resumed), sum(answered), sum(exited), sum(invalid)
    from jsonb_to_recordset(${JSON.stringify(rows)}::text::jsonb)
      as given (day date, screen text, reached bigint, resumed bigint, answered bigint, exited bigint, invalid bigint)
    where exists (select from unseen)
    group by day, screen order by day, screen
    on conflict (day, screen) do update set
      reached = kept.reached + excluded.reached,
      resumed = kept.resumed + excluded.resumed,
      answered = kept.answered + excluded.answered,
      exited = kept.exited + excluded.exited,
      invalid = kept.invalid + excluded.invalid`.execute(db);
}

/** Every start of a process leaves a writer behind. */
export async function forgetOldWriters(db: Database): Promise<void> {
  await sql`delete from starhash_funnel_writer where at < now() - interval '30 days'`.execute(db);
}

/** Sums by screen. Both days count. */
export async function readFunnels(db: Database, from: string, to: string): Promise<ScreenRow[]> {
  const { rows } = await sql<ScreenRow>`
    select screen, sum(reached)::float8 as reached, sum(resumed)::float8 as resumed,
      sum(answered)::float8 as answered, sum(exited)::float8 as exited, sum(invalid)::float8 as invalid
    from starhash_funnel where day between ${from}::text::date and ${to}::text::date
    group by screen order by screen`.execute(db);
  return rows;
}
