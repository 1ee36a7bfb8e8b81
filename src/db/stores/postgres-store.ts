import { sql } from 'kysely';
import type { SessionStore } from '../../engine/records/session-store.js';
import { batched } from '../batched.js';
import { type Database, ping } from '../schema.js';

const SWEEP_BATCH = 5000;
const NOW = sql<Date>`clock_timestamp()`;

interface Save {
  readonly key: string;
  readonly revision: string;
  readonly data: string;
  readonly open_ms: number;
  readonly ttl_ms: number;
  readonly expected: string | undefined;
}

/** One statement, and so one commit. It takes its row locks in the order of the keys, so two cannot deadlock. */
async function saveAll(db: Database, saves: readonly Save[]): Promise<boolean[]> {
  // A statement may change a row only once.
  const keys = new Set<string>();
  const firsts = saves.filter(({ key }) => !keys.has(key) && keys.add(key));
  const { rows } = await sql<{ key: string }>`
    with batch as (
      select * from json_to_recordset(${JSON.stringify(firsts)}::text::json)
        as (key text collate "C", revision text, data text, open_ms float8, ttl_ms float8, expected text)
    )
    insert into starhash_session as stored (key, revision, data, open_until, expires_at)
    select key, revision, data, ${NOW} + open_ms * interval '1 ms', ${NOW} + ttl_ms * interval '1 ms' from batch
    where expected is null
      or (select expires_at > ${NOW} and revision = batch.expected from starhash_session where key = batch.key)
    order by key
    on conflict (key) do update
    set revision = excluded.revision, data = excluded.data, open_until = excluded.open_until, expires_at = excluded.expires_at
    where (case when stored.expires_at > ${NOW} then stored.revision end)
      is not distinct from (select expected from batch where key = excluded.key)
    returning key`.execute(db);

  const written = new Set(rows.map(({ key }) => key));
  const results = new Map(firsts.map((save) => [save, written.has(save.key)]));
  const later = saves.filter((save) => !results.has(save));
  // They were made before the save that won, so they cannot have expected its revision.
  const open = later.filter(({ key }) => !written.has(key));
  if (open.length > 0)
    for (const [index, saved] of (await saveAll(db, open)).entries()) results.set(open[index] as Save, saved);
  return saves.map((save) => results.get(save) ?? false);
}

/** Sessions in the table `starhash_session`. Expiry goes by the database's clock, which all instances share. */
export function postgresStore(db: Database, prefix: string): SessionStore {
  const live = db.selectFrom('starhash_session').where('expires_at', '>', NOW);
  const load = batched(async (keys: string[]) => {
    const rows = await live.select(['key', 'revision', 'data']).where('key', '=', sql<string>`any(${keys})`).execute();
    const found = new Map(rows.map((row) => [row.key, row]));
    return keys.map((key) => found.get(key));
  });
  const save = batched((saves: Save[]) => saveAll(db, saves));
  return {
    load: (key) => load(prefix + key),

    save: (key, { revision, data, openMs, ttlMs }, expected) =>
      save({ key: prefix + key, revision, data, open_ms: openMs, ttl_ms: ttlMs, expected }),

    async list({ prefix: start = '', openOnly = false, after = '', limit }) {
      const matching = live
        .where('key', '>=', prefix + start)
        .where('key', '<', `${prefix + start}\x7f`)
        .$if(openOnly, (query) => query.where('open_until', '>', NOW));
      const page = matching.where('key', '>', prefix + after);
      const rows = await page.select('key').orderBy('key').limit(limit).execute();
      const { total } = await matching.select(db.fn.countAll().as('total')).executeTakeFirstOrThrow();
      return { keys: rows.map(({ key }) => key.slice(prefix.length)), total: Number(total) };
    },

    ping: () => ping(db),

    async removeExpired() {
      const expired = db.selectFrom('starhash_session').select('key').where('expires_at', '<=', NOW);
      const batch = expired.limit(SWEEP_BATCH).forUpdate().skipLocked();
      for (let removed = SWEEP_BATCH; removed === SWEEP_BATCH; ) {
        const result = await db.deleteFrom('starhash_session').where('key', 'in', batch).executeTakeFirst();
        removed = Number(result.numDeletedRows);
      }
    },
  };
}
