import { sql } from 'kysely';
import type { Database } from '../schema.js';

const DAY_MS = 86_400_000;
// No session lasts longer, and only a session can want a settled write's flow.
const FLOW_KEPT_MS = 2 * DAY_MS;
const BATCH = 5000;

/** Removes the writes that were settled longer ago than they are kept. A hop's writes go together, as do a
 * started flow's, and not while its asker may still count its answer. Unsettled ones never go. */
export async function tidyJournal(db: Database, app: string, now: number, keptDays: number): Promise<void> {
  const cutOff = new Date(now - keptDays * DAY_MS);
  await inBatches(
    db,
    sql`delete from starhash_write`,
    sql`
    app = ${app} and begun_at < ${cutOff} and not exists (
      select from starhash_write other
      where (other.phone, other.app, other.turn) = (one.phone, one.app, one.turn)
        and (not other.is_settled or other.ended_at >= ${cutOff})
    ) and not exists (
      select from starhash_write other where other.started = one.started and (not other.is_settled or other.ended_at >= ${cutOff})
    ) and not exists (
      select from starhash_flow flow join starhash_write asker on asker.id = flow.asked_by
      where flow.id = one.started and not asker.is_settled
    )`,
  );
  // Only its asker could start such a flow again.
  await sql`
    delete from starhash_flow flow where pair is not null and app = ${app} and created_at < ${new Date(now - FLOW_KEPT_MS)}
      and not exists (select from starhash_write where id = flow.asked_by and not is_settled)
      and not exists (select from starhash_write where started = flow.id)`.execute(db);
  await inBatches(
    db,
    sql`update starhash_write set sealed_flow = null`,
    sql`
    app = ${app} and begun_at < ${new Date(now - FLOW_KEPT_MS)} and is_settled and sealed_flow is not null`,
  );
}

type Sql = ReturnType<typeof sql>;

async function inBatches(db: Database, statement: Sql, condition: Sql): Promise<void> {
  for (let changed = BATCH; changed === BATCH; ) {
    const { numAffectedRows } = await sql`
      ${statement} where id in (
        select id from starhash_write one where ${condition} limit ${sql.lit(BATCH)} for update skip locked
      )`.execute(db);
    changed = Number(numAffectedRows);
  }
}
