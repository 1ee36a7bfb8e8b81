import {
  AbortedTransactionError,
  type ConnectionProvider,
  Kysely,
  type KyselyProps,
  PostgresDialect,
  type PostgresPool,
  type PostgresPoolClient,
} from 'kysely';
import { messageOf } from '../engine/services/causes.js';
import { CommitWatch, currentScope, markStorageFailure, outsideWrites } from '../engine/services/write-scope.js';
import type { Lent, Pool } from './connections.js';
import { type JoinedTransaction, Level } from './joined-transaction.js';
import type { Database, Tables } from './schema.js';
import { watchCommits } from './watch-commits.js';

/** Kysely, with each statement counted to the write that sends it, or run in that write's transaction. */
export class PooledDatabase extends Kysely<Tables> {
  /** `plain` knows nothing of turns. With `own`, every statement is that transaction's, wherever it is sent from. */
  constructor(
    private readonly plain: KyselyProps,
    own?: JoinedTransaction,
  ) {
    const { executor } = plain;
    const provider: ConnectionProvider = {
      provideConnection(consumer) {
        const current = currentScope();
        const scope = own && !(current instanceof Level && current.transaction === own) ? own.top : current;
        if (scope instanceof Level) return scope.inTurn(() => executor.provideConnection(consumer));
        const provided = executor.provideConnection(consumer);
        return scope ? provided.catch(markKyselysOwn) : provided;
      },
    };
    super({ ...plain, executor: executor.withConnectionProvider(provider) });
  }

  within(transaction: JoinedTransaction): Database {
    return new PooledDatabase(this.plain, transaction);
  }
}

/** A pool that is a function opens on first use. */
export function overPool(pool: Pool | (() => Promise<Pool>)): Database {
  const open = async (): Promise<PostgresPool> => {
    const opened = typeof pool === 'function' ? await outsideWrites(pool) : pool;
    return { connect: () => lend(opened) as Promise<object> as Promise<PostgresPoolClient>, end: () => opened.end() };
  };
  const dialect = new PostgresDialect({ pool: open });
  const plain: Database = new Kysely({ dialect });
  // Kysely asks this one only to begin and end transactions, and to close.
  const driver = Object.assign(dialect.createDriver(), { destroy: () => plain.destroy() });
  return new PooledDatabase({ config: { dialect }, dialect, driver, executor: plain.getExecutor() });
}

function lend(pool: Pool): Promise<Lent> {
  const scope = currentScope();
  if (scope instanceof Level) return Promise.resolve(scope.transaction.lend(pool));
  if (!(scope instanceof CommitWatch)) return pool.connect();
  return scope.track(pool.connect()).then((connection) => watchCommits(connection, scope));
}

/** These two are the database's failures, though no connection throws them. */
function markKyselysOwn(error: unknown): never {
  const isOfDatabase =
    error instanceof AbortedTransactionError || messageOf(error) === 'driver has already been destroyed';
  throw isOfDatabase ? markStorageFailure(error) : error;
}
