import type { Socket } from 'node:net';
import type { Pool as PgPool } from 'pg';
import type { Log } from '../engine/log.js';
import { OutcomeUnknownError } from '../engine/services/outcome.js';
import type { Connection, Pool, Status } from './connections.js';
import { commitsChange, verbsOf } from './statements.js';

/** The parts of a `pg` client that are used here. Its types leave the first two out. */
interface Client {
  readonly connection: { readonly stream: Socket };
  readonly readyForQuery: boolean;
  query: Connection['query'];
  getTransactionStatus(): Status;
}

/** pg's own query_timeout would hand the dead connection back to the pool. */
export function dropWhenSilent(pgClient: object, silenceMs: number): void {
  const client = pgClient as Client;
  const { stream } = client.connection;
  stream.setTimeout(silenceMs).on('timeout', () => {
    if (!client.readyForQuery)
      stream.destroy(new Error(`PostgreSQL gave no answer in ${silenceMs} ms. See DATABASE_QUERY_TIMEOUT_SECONDS.`));
  });
}

const READ_ONLY = '25006';
const RENEW_AT_MOST_EVERY_MS = 500;

/**
 * After a failover, open connections may lead to a standby, and only new ones to the primary. So once one is refused a
 * change, none of those that are open is lent again.
 */
export function renewedWhenReadOnly(pool: PgPool, log: Log): Pool {
  const madeAt = new WeakMap<object, number>();
  let refusedAt = -Infinity;
  pool.on('connect', (pgClient: object) => {
    madeAt.set(pgClient, performance.now());
    const client = pgClient as Client;
    Object.assign(client, { isRemote: true, status: client.getTransactionStatus });
    const query = client.query.bind(client);
    client.query = (text, values) =>
      query(text, values).catch((err) => {
        if (err.code === READ_ONLY && performance.now() > refusedAt + RENEW_AT_MOST_EVERY_MS) {
          refusedAt = performance.now();
          log.warn({ err }, 'PostgreSQL is read-only; connecting afresh');
        }
        throw err;
      });
  });
  return {
    async connect() {
      for (;;) {
        const client = await pool.connect();
        if ((madeAt.get(client) ?? Infinity) > refusedAt) return client as object as Connection;
        client.release(true);
      }
    },
    end: () => pool.end(),
  };
}

/** A commit whose answer is lost may have happened, so the write that made it must not be reported as failed. */
export function doubtLostCommits(pgClient: object): void {
  const client = pgClient as Client;
  const query = client.query.bind(client);
  client.query = (text, values) => {
    const isInTransaction = client.getTransactionStatus() !== 'I';
    return query(text, values).catch(async (cause) => {
      const isRefusal = typeof cause.severity === 'string' && !/^(08|57P)/.test(cause.code);
      if (isRefusal) {
        // pg reports an error before it has read what became of the transaction.
        if (!client.readyForQuery) await query('', []).catch(() => {});
        throw cause;
      }
      // The server rolls back by itself, and Kysely would throw this error in place of the first.
      if (text === 'rollback') return { rows: [] };
      if (!commitsChange(verbsOf(text), isInTransaction)) throw cause;
      throw new OutcomeUnknownError(`It is not known whether a change was committed: ${cause.message}`, { cause });
    });
  };
}
