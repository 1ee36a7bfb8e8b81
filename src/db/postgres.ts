import type { Log } from '../engine/log.js';
import { connectionError } from './connection-error.js';
import { doubtLostCommits, dropWhenSilent, renewedWhenReadOnly } from './lost-connections.js';
import { overPool } from './over-pool.js';
import { type Database, ping } from './schema.js';

const CONNECT_TIMEOUT_MS = 5000;
// A new connection is a new process of the server's, which the next burst should not have to wait for.
const IDLE_MS = 300_000;

/** A query that gets no answer for `silenceMs` fails, and its connection is dropped. 0 waits for ever. */
export async function openPostgres(url: string, poolSize: number, log: Log, silenceMs = 0): Promise<Database> {
  const { Pool } = await import('pg');
  const pool = new Pool({
    connectionString: url,
    max: poolSize,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    idleTimeoutMillis: IDLE_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
    application_name: 'starhash',
  });
  // A connection that breaks emits an error, idle or not, and with no listener that would end the process.
  pool.on('error', () => {});
  pool.on('connect', (client) => {
    client.on('error', (err) => log.warn({ err }, 'lost a PostgreSQL connection'));
    dropWhenSilent(client, silenceMs);
    doubtLostCommits(client);
  });
  const db = overPool(renewedWhenReadOnly(pool, log));
  try {
    await ping(db);
  } catch (error) {
    await db.destroy();
    throw connectionError('PostgreSQL', 'DATABASE_URL', error);
  }
  return db;
}
