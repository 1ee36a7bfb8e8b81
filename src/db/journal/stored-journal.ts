import { sql } from 'kysely';
import { type EntryChange, type Journal, type OwedSms, RECENT_HOPS } from '../../engine/records/journal.js';
import { isSettled, type JournalEntry } from '../../engine/records/journal-entry.js';
import { batched } from '../batched.js';
import type { Database, WriteRow } from '../schema.js';
import { JOURNAL_FORMAT, SUMMARY_COLUMNS, type SummaryRow, toEntry, toRow, toSummary, toUpdate } from './rows.js';

export type QueueSms = (sms: OwedSms, transaction: Database) => Promise<void>;

class Conflict extends Error {}

type Saved = Pick<WriteRow, 'id' | 'revision'>;

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

// Any other text is no write's id, and would fail the statement for all who share it.
const uuidsAmong = (ids: readonly string[]): string[] => [...new Set(ids)].filter((id) => UUID.test(id));

/** The journal in the table `starhash_write`. The calls of hops that arrive together share a statement. */
export function storedJournal(db: Database, app: string, queueSms: QueueSms): Journal {
  const insert = batched((changes: EntryChange[]) => insertAll(db, app, changes));
  const update = batched((changes: EntryChange[]) => updateAll(db, app, changes));
  const recent = batched(async (wanted: { phone: string; since: number; orUnsettled: boolean }[]) => {
    const times = wanted.map(({ since }) => since);
    // Only a hop that is too old for some of the callers is looked into. `offset 0` keeps that a probe of the index.
    const { rows } = await sql<SummaryRow & { is_unsettled: boolean }>`
      select latest.* from unnest(${[...new Set(wanted.map(({ phone }) => phone))]}::text[]) as asked (number),
      lateral (
        select ${SUMMARY_COLUMNS}, row_number() over (order by turn desc) as place,
          begun_at < ${new Date(Math.max(...times))} and exists (
            select from starhash_write other
            where (other.phone, other.app, other.turn) = (one.phone, one.app, one.turn) and not other.is_settled
            offset 0
          ) as is_unsettled
        from starhash_write one
        where phone = asked.number and app = ${app} and step = 0 order by turn desc limit ${sql.lit(RECENT_HOPS)}
      ) latest
      where place = 1 or begun_at >= ${new Date(Math.min(...times))} or is_unsettled
      order by turn desc`.execute(db);
    return wanted.map(({ phone, since, orUnsettled }) =>
      rows
        .filter((row) => row.phone === phone)
        .filter((row, index) => index === 0 || row.begun_at.getTime() >= since || (orUnsettled && row.is_unsettled))
        .map(toSummary),
    );
  });
  const chain = batched(async (ids: string[]) => {
    const { rows } = await sql<WriteRow & { asked: string }>`
      select one.id as asked, other.* from starhash_write one join starhash_write other using (phone, app, turn)
      where one.id = any(${uuidsAmong(ids)}::uuid[]) and app = ${app} order by other.step`.execute(db);
    return ids.map((id) => rows.filter(({ asked }) => asked === id));
  });
  const markSeen = batched(async (seen: { id: string; at: number }[]) => {
    // A row that is being saved is passed over, so that this can never deadlock with a save.
    await sql`
      update starhash_write set seen_at = ${new Date(Math.max(...seen.map(({ at }) => at)))}
      where id in (
        select id from starhash_write
        where id = any(${uuidsAmong(seen.map(({ id }) => id))}::uuid[]) and app = ${app} and seen_at is null
        for update skip locked
      )`.execute(db);
    return seen.map(() => undefined);
  });

  return {
    recent: (phone, since, orUnsettled = false) => recent({ phone, since, orUnsettled }),
    chain: async (id) => (await chain(id)).map(toEntry),

    async save(changes, sms) {
      const [only] = changes;
      const last = changes.at(-1)?.entry;
      const ended = last?.started && isSettled(last) ? last : undefined;
      if (only && changes.length === 1 && !sms && !ended)
        return only.expected === undefined ? insert(only) : update(only);
      try {
        await db.transaction().execute(async (transaction) => {
          const asker = ended && (await lockWithAsker(transaction, ended));
          for (const change of changes) {
            const [isSaved] = await (change.expected === undefined ? insertAll : updateAll)(transaction, app, [change]);
            if (!isSaved) throw new Conflict();
          }
          if (asker) await wakeAsker(transaction, asker, ended);
          if (sms) await queueSms(sms, transaction);
        });
        return true;
      } catch (error) {
        if (error instanceof Conflict) return false;
        throw error;
      }
    },

    saveInTransaction: async (change) => (await updateAll(db, app, [change])).includes(true),

    markSeen: (id, at) => markSeen({ id, at }),

    async due(now, limit, fullLanes = []) {
      const { rows } = await sql<WriteRow>`
        select * from starhash_write
        where not is_settled and app = ${app} and due_at <= ${new Date(now)} and format <= ${sql.lit(JOURNAL_FORMAT)}
          and (case when flow = 'going' then 'flow ' else 'ask ' end || service) <> all(${fullLanes}::text[])
        order by due_at limit ${limit}`.execute(db);
      return rows.map(toEntry);
    },
  };
}

/** Resolves with the id of the write that has asked for an entry's flow. The two are locked in the order of `updateAll`. */
async function lockWithAsker(db: Database, { id, started }: JournalEntry): Promise<string | undefined> {
  const { rows } = await sql<{ id: string }>`
    select id from starhash_write where id in (${id}, (select asked_by from starhash_flow where id = ${started}))
    order by id for update`.execute(db);
  return rows.find((row) => row.id !== id)?.id;
}

/** Makes the write that has asked for a flow due. Its new revision undoes a count of the answers that is under way. */
async function wakeAsker(db: Database, id: string, { revision, begunAt }: JournalEntry): Promise<void> {
  await sql`
    update starhash_write set due_at = least(due_at, ${new Date(begunAt)}), revision = ${revision}
    where id = ${id} and flow = 'parked'`.execute(db);
}

/** Each row answers for one change, since a batch may hold the same change twice. */
function savedOf(changes: readonly EntryChange[], rows: readonly Saved[]): boolean[] {
  const nameOf = ({ id, revision }: Saved): string => `${id} ${revision}`;
  const saved = new Set(rows.map(nameOf));
  return changes.map(({ entry }) => saved.delete(nameOf(entry)));
}

/** In the order of the unique key, so that two statements cannot deadlock. */
export async function insertAll(db: Database, app: string, changes: readonly EntryChange[]): Promise<boolean[]> {
  const given = JSON.stringify(changes.map(({ entry }) => toRow(entry, app)));
  const { rows } = await sql<Saved>`
    insert into starhash_write
    select * from json_populate_recordset(null::starhash_write, ${given}::text::json) order by phone, turn, step
    on conflict do nothing returning id, revision`.execute(db);
  return savedOf(changes, rows);
}

/** It takes its row locks in the order of the ids, for the same reason. */
async function updateAll(db: Database, app: string, changes: readonly EntryChange[]): Promise<boolean[]> {
  const given = changes.map(toUpdate);
  const { rows } = await sql<Saved>`
    with locked as (
      select id from starhash_write where id = any(${changes.map(({ entry }) => entry.id)}::uuid[]) and app = ${app}
      order by id for update
    )
    update starhash_write as stored
    set revision = given.revision, state = given.state, flow = given.flow, is_settled = given.is_settled,
      is_late = given.is_late, tries = given.tries, settled_by = given.settled_by, held_at = given.held_at,
      claimed_by = given.claimed_by, ended_at = given.ended_at,
      due_at = given.due_at, sealed_result = given.sealed_result, sealed_flow = given.sealed_flow
    from json_to_recordset(${JSON.stringify(given)}::text::json) as given (
      id uuid, expected text, revision text, state text, flow text, is_settled boolean, is_late boolean, tries integer,
      settled_by text, held_at timestamptz, claimed_by text,
      ended_at timestamptz, due_at timestamptz, sealed_result text, sealed_flow text
    )
    where stored.id = any(array(select id from locked)) and stored.id = given.id and stored.revision = given.expected
    returning stored.id, stored.revision`.execute(db);
  return savedOf(changes, rows);
}
