import { sql } from 'kysely';
import type { Database } from '../schema.js';
import { IS_UNSETTLED, SHOWN_STATE, type ShownState } from './list-writes.js';

export interface UnsettledWrites {
  readonly count: number;
  /** `done` and `failed` count writes whose outcome is known, and whose flow is still being seen to. `held` is there only if any is. */
  readonly states: Readonly<Partial<Record<ShownState, number>>>;
  /** Since the oldest began. 0 if there is none. */
  readonly oldestSeconds: number;
}

export async function countUnsettled(db: Database, app: string, now: number): Promise<UnsettledWrites> {
  const { rows } = await sql<{ state: ShownState; count: number; oldest: Date }>`
    select ${SHOWN_STATE} as state, count(*)::integer as count, min(begun_at) as oldest
    from starhash_write where ${IS_UNSETTLED} and app = ${app} group by 1`.execute(db);
  const states: Partial<Record<ShownState, number>> = {
    running: 0,
    pending: 0,
    done: 0,
    failed: 0,
    unknown: 0,
    stranded: 0,
  };
  for (const { state, count } of rows) states[state] = count;
  return {
    count: rows.reduce((sum, { count }) => sum + count, 0),
    states,
    oldestSeconds: Math.max(0, ...rows.map(({ oldest }) => (now - oldest.getTime()) / 1000)),
  };
}
