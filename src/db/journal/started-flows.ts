import { sql } from 'kysely';
import type { JournalEntry } from '../../engine/records/journal-entry.js';
import type { StartedFlows } from '../../engine/records/started-flows.js';
import type { Use } from '../../engine/services/dependency.js';
import { batched } from '../batched.js';
import { lastingHash } from '../lasting-hash.js';
import type { Database, WriteRow } from '../schema.js';
import { JOURNAL_FORMAT, toEntry } from './rows.js';
import { insertAll } from './stored-journal.js';

/** The keys of started flows in `starhash_flow`, with their entries in `starhash_write`. */
export function storedStartedFlows(use: Use, db: Database, app: string): StartedFlows {
  const questionsOf = batched(async (wanted: { phone: string; now: number; limit: number }[]) => {
    const { rows } = await sql<WriteRow>`
      select offered.* from unnest(${[...new Set(wanted.map(({ phone }) => phone))]}::text[]) as asked (number),
      lateral (
        select question.*, row_number() over (partition by flow.pair order by question.begun_at) as place
        from starhash_write question join starhash_flow flow on flow.id = question.started
        where question.phone = asked.number and question.waits = 'answer' and question.flow = 'parked'
          and question.app = ${app} and question.format <= ${sql.lit(JOURNAL_FORMAT)}
          and question.due_at > ${new Date(Math.max(...wanted.map(({ now }) => now)))}
          and (flow.asked_by is null or (select asker.flow from starhash_write asker where asker.id = flow.asked_by) = 'parked')
        order by place, question.begun_at limit ${Math.max(...wanted.map(({ limit }) => limit))}
      ) offered order by place, begun_at, id`.execute(db);
    return wanted.map(({ phone }) => rows.filter((row) => row.phone === phone).map(toEntry));
  });

  return {
    hasher: (transaction = db) => lastingHash(use, transaction as Database),

    add({ id, digest, askedBy }, first, transaction) {
      const add = async (within: Database): Promise<string | undefined> => {
        const created_at = new Date(first.begunAt);
        const added = await within
          .insertInto('starhash_flow')
          .values({ id, app, digest, asked_by: askedBy?.write, pair: askedBy?.pair, created_at })
          .onConflict((conflict) => conflict.doNothing())
          .returning('id')
          .executeTakeFirst();
        if (!added) {
          const found = within.selectFrom('starhash_flow').select('digest').where('id', '=', id);
          return (await found.executeTakeFirstOrThrow()).digest;
        }
        const [isSaved] = await insertAll(within, app, [{ entry: first, expected: undefined }]);
        if (!isSaved) throw new Error('The place that was drawn for the flow in the journal is taken. Start it again.');
        return undefined;
      };
      // The app's transaction may have plugins that rename columns.
      const given = (transaction as Database | undefined)?.withoutPlugins();
      return given?.isTransaction ? add(given) : (given ?? db).transaction().execute(add);
    },

    async entriesOf(ids) {
      const { rows } = await sql<WriteRow & { flow_id: string }>`
        select flow.id as flow_id, entry.* from starhash_flow flow left join starhash_write entry on entry.started = flow.id
        where flow.id = any(${ids}::uuid[]) and flow.app = ${app} order by entry.begun_at, entry.step`.execute(db);
      const found = new Map<string, JournalEntry[]>(rows.map(({ flow_id }) => [flow_id, []]));
      for (const row of rows) if (row.id) found.get(row.flow_id)?.push(toEntry(row));
      return found;
    },

    async countAsks(pairs, since) {
      const { rows } = await sql<{ pair: string; count: number }>`
        select pair, count(*)::integer as count from starhash_flow
        where pair = any(${pairs}::text[]) and created_at > ${new Date(since)} group by pair`.execute(db);
      return new Map(rows.map(({ pair, count }) => [pair, count]));
    },

    questionsOf: (phone, now, limit) => questionsOf({ phone, now, limit }),
  };
}
