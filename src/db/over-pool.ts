import {
  AbortedTransactionError,
  type ConnectionProvider,
  Kysely,
  PostgresDialect,
  type PostgresPool,
  type PostgresPoolClient,
} from 'kysely';
import { messageOf } from '../engine/services/causes.js';
import { CommitWatch, currentScope, markStorageFailure, outsideWrites } from '../engine/services/write-scope.js';
import type { Lent, Pool } from './connections.js';
import type { Database } from './schema.js';
import { watchCommits } from './watch-commits.js';

/** Kysely, with each statement counted to the write that sends it. A pool that is a function opens on first use. */
export function overPool(pool: Pool | (() => Promise<Pool>)): Database {
  const open = async (): Promise<PostgresPool> => {
    const opened = typeof pool === 'function' ? await outsideWrites(pool) : pool;
    return { connect: () => lend(opened) as Promise<object> as Promise<PostgresPoolClient>, end: () => opened.end() };
  };
  const dialect = new PostgresDialect({ pool: open });
  const plain: Database = new Kysely({ dialect });
  const executor = plain.getExecutor();
  const provider: ConnectionProvider = {
    provideConnection(consumer) {
      const provided = executor.provideConnection(consumer);
      return currentScope() ? provided.catch(markKyselysOwn) : provided;
    },
  };
  const driver = Object.assign(dialect.createDriver(), { destroy: () => plain.destroy() });
  return new Kysely({ config: { dialect }, dialect, driver, executor: executor.withConnectionProvider(provider) });
}

function lend(pool: Pool): Promise<Lent> {
  const scope = currentScope();
  if (!(scope instanceof CommitWatch)) return pool.connect();
  return scope.track(pool.connect()).then((connection) => watchCommits(connection, scope));
}

/** These two are the database's failures, though no connection throws them. */
function markKyselysOwn(error: unknown): never {
  const isOfDatabase =
    error instanceof AbortedTransactionError || messageOf(error) === 'driver has already been destroyed';
  throw isOfDatabase ? markStorageFailure(error) : error;
}
