import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import type { SessionStore } from 'starhash';

/** A shared store whose compare-and-set always succeeds. It is here to show that the checker can fail. */
export function carelessStore(connectionString: string | undefined): SessionStore {
  const pool = new pg.Pool({ connectionString });
  pool.on('error', () => {});
  return {
    load: async (key) => (await pool.query('select revision, data from careless where key = $1', [key])).rows[0],
    async save(key, { revision, data }) {
      // So that a copy's save can land after that of the next hop.
      await sleep(Math.random() ** 2 * 150);
      await pool.query(
        'insert into careless values ($1, $2, $3) on conflict (key) do update set revision = $2, data = $3',
        [key, revision, data],
      );
      return true;
    },
    list: async () => ({ keys: [], total: 0 }),
    ping: async () => void (await pool.query('select 1')),
  };
}
