import type { Socket } from 'node:net';
import { OutcomeUnknownError } from '../engine/services/outcome.js';

/** The parts of a `pg` client that are used here. Its types leave the first two out. */
interface Client {
  readonly connection: { readonly stream: Socket };
  readonly readyForQuery: boolean;
  query(text: string, values: unknown[]): Promise<object>;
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

/** A commit whose answer is lost may have happened, so the write that made it must not be reported as failed. */
export function doubtLostCommits(pgClient: object): void {
  const client = pgClient as Client;
  const query = client.query.bind(client);
  let isInTransaction = false;
  client.query = (text, values) => {
    const commits = isInTransaction ? text === 'commit' : !/^\s*(select|begin$|start transaction)/i.test(text);
    if (text === 'begin' || text.startsWith('start transaction')) isInTransaction = true;
    else if (text === 'commit' || text === 'rollback') isInTransaction = false;
    return query(text, values).catch((cause) => {
      const isRefusal = typeof cause.severity === 'string' && !/^(08|57P)/.test(cause.code);
      if (isRefusal) throw cause;
      // The server rolls back by itself, and Kysely would throw this error in place of the first.
      if (text === 'rollback') return { rows: [] };
      if (!commits) throw cause;
      throw new OutcomeUnknownError(`It is not known whether a change was committed: ${cause.message}`, { cause });
    });
  };
}
