import { type RawBuilder, sql } from 'kysely';
import type { WriteState } from '../../engine/records/journal-entry.js';
import type { Database, WriteRow } from '../schema.js';

/** What an operator is told of a write: that its flow is stranded, held or only waiting, or else its outcome. */
export type ShownState = WriteState | 'stranded' | 'held' | 'waiting';

export type ShownRow = WriteRow & { shown_state: ShownState };

export interface WriteFilter {
  readonly state?: ShownState | 'unsettled';
  readonly phone?: string;
  readonly limit: number;
  readonly offset: number;
}

export const SHOWN_STATE = sql`(case
  when flow = 'stranded' then flow
  when held_at is not null and due_at is not null and (flow = 'going' or waits is not null or (flow = 'over' and state in ('done', 'failed'))) then 'held'
  when waits is not null and flow = 'parked' then 'waiting'
  else state end)`;

/** A timer or an open question is no doubt. The index `starhash_write_open` has this condition. */
export const IS_UNSETTLED = sql`not is_settled and (waits is null or flow <> 'parked' or held_at is not null)`;

/** Says `not is_settled` wherever that follows, so that the index of unsettled writes serves. */
function inState(state: WriteFilter['state']): RawBuilder<unknown> {
  if (state === undefined) return sql`true`;
  if (state === 'unsettled') return IS_UNSETTLED;
  if (state === 'unknown') return sql`${IS_UNSETTLED} and state = 'unknown'`;
  if (state === 'done' || state === 'failed') return sql`${SHOWN_STATE} = ${state}`;
  return sql`${state === 'waiting' ? sql`not is_settled` : IS_UNSETTLED} and ${SHOWN_STATE} = ${state}`;
}

/** One page of an app's writes, newest first, and how many there are on all pages. */
export async function listWrites(
  db: Database,
  app: string,
  { state, phone, limit, offset }: WriteFilter,
): Promise<{ rows: ShownRow[]; count: number }> {
  const ofPhone = phone === undefined ? sql`true` : sql`phone = ${phone}`;
  const matching = sql`starhash_write where app = ${app} and ${inState(state)} and ${ofPhone}`;
  const [page, total] = await Promise.all([
    sql<ShownRow>`
      select *, ${SHOWN_STATE} as shown_state from ${matching}
      order by begun_at desc, turn desc, step desc, id limit ${limit} offset ${offset}`.execute(db),
    sql<{ count: number }>`select count(*)::integer as count from ${matching}`.execute(db),
  ]);
  return { rows: page.rows, count: total.rows[0]?.count ?? 0 };
}

/** A write and the others of its hop, in order, whatever their format. Empty if the app has no such write. */
export async function listChain(db: Database, app: string, id: string): Promise<ShownRow[]> {
  const { rows } = await sql<ShownRow>`
    select *, ${SHOWN_STATE} as shown_state from starhash_write
    where (phone, app, turn) = (select phone, app, turn from starhash_write where id = ${id} and app = ${app})
    order by step`.execute(db);
  return rows;
}

const PAGE = 200;

/**
 * The writes whose flows may yet go on by themselves. With a `release`, only the unsettled ones that it did not begin or
 * has held.
 */
export async function* waitingWrites(db: Database, app: string, release?: string): AsyncGenerator<WriteRow> {
  const wanted =
    release === undefined
      ? sql`not is_settled`
      : sql`${IS_UNSETTLED} and (release is distinct from ${release} or held_at is not null)`;
  const { rows: all } = await sql<{ id: string }>`
    select id from starhash_write where app = ${app} and flow <> 'stranded' and ${wanted} order by begun_at`.execute(
    db,
  );
  for (let start = 0; start < all.length; start += PAGE) {
    const ids = all.slice(start, start + PAGE).map(({ id }) => id);
    const page = sql<WriteRow>`
      select * from starhash_write where id = any(${ids}::uuid[]) and not is_settled and flow <> 'stranded' order by begun_at`;
    yield* (await page.execute(db)).rows;
  }
}

const IS_WAITING = sql`not is_settled and waits is not null and flow = 'parked' and held_at is null`;

/** Timers and questions that this release did not begin, in the order in which they began. */
export async function waitsOfOthers(
  db: Database,
  app: string,
  release: string,
  after: Pick<WriteRow, 'begun_at' | 'id'>,
  limit: number,
): Promise<WriteRow[]> {
  const { rows } = await sql<WriteRow>`
    select * from starhash_write
    where ${IS_WAITING} and app = ${app} and release is distinct from ${release}
      and begun_at >= ${after.begun_at} and (begun_at, id) > (${after.begun_at}, ${after.id}::uuid)
    order by begun_at, id limit ${limit}`.execute(db);
  return rows;
}

export async function stillWaiting(db: Database, ids: readonly string[]): Promise<Set<string>> {
  const { rows } = await sql<{ id: string }>`
    select id from starhash_write where id = any(${ids}::uuid[]) and ${IS_WAITING}`.execute(db);
  return new Set(rows.map(({ id }) => id));
}
