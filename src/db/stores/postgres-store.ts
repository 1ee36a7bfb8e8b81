import { type RawBuilder, sql } from 'kysely';
import type { SessionStore } from '../../engine/session-store.js';
import { type Database, ping } from '../schema.js';

const SWEEP_BATCH = 5000;
const NOW = sql<Date>`clock_timestamp()`;
const after = (ms: number): RawBuilder<Date> => sql`${NOW} + ${ms}::float8 * interval '1 millisecond'`;

/** Sessions in the table `starhash_session`. Expiry goes by the database's clock, which all instances share. */
export function postgresStore(db: Database, prefix: string): SessionStore {
  const live = db.selectFrom('starhash_session').where('expires_at', '>', NOW);
  return {
    load: (key) =>
      live
        .select(['revision', 'data'])
        .where('key', '=', prefix + key)
        .executeTakeFirst(),

    async save(key, { revision, data, openMs, ttlMs }, expected) {
      const row = { revision, data, open_until: after(openMs), expires_at: after(ttlMs) };
      if (expected === undefined) {
        const inserted = await db
          .insertInto('starhash_session')
          .values({ key: prefix + key, ...row })
          .onConflict((conflict) =>
            conflict.column('key').doUpdateSet(row).where('starhash_session.expires_at', '<=', NOW),
          )
          .executeTakeFirst();
        return inserted.numInsertedOrUpdatedRows === 1n;
      }
      const updated = await db
        .updateTable('starhash_session')
        .set(row)
        .where('key', '=', prefix + key)
        .where('revision', '=', expected)
        .where('expires_at', '>', NOW)
        .executeTakeFirst();
      return updated.numUpdatedRows === 1n;
    },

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
