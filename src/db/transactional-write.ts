import { checkOptions, type Rule, type Rules } from '../engine/options.js';
import type { Dependency, Use } from '../engine/services/dependency.js';
import {
  aRun,
  type Service,
  sampler,
  serviceRules,
  toService,
  type WriteCall,
  type WriteOptions,
} from '../engine/services/service.js';
import type { WriteTransaction } from '../engine/services/transaction.js';
import { ISOLATION_LEVELS, type Isolation, JoinedTransaction } from './joined-transaction.js';
import { PooledDatabase } from './over-pool.js';
import { type Database, database } from './schema.js';

/** What a transactional write is given beside its input. */
export interface TransactionCall extends WriteCall {
  /** Kysely, in the write's transaction. `use(database)`, jobs and SMS are in it too. */
  readonly transaction: Database;
}

export interface TransactionOptions<Input, Output>
  extends Pick<WriteOptions<Input, Output>, 'samples' | 'errors' | 'timeoutMs' | 'tellBySms' | 'confirmRepeat'> {
  /** The database's default unless set. A run that conflicts with another is made again. */
  readonly isolation?: Isolation;
}

const leftOut = (why: string): Rule => ({ write: `nothing here, since ${why}`, takes: () => false });

const RULES: Rules = {
  run: aRun,
  isolation: {
    write: `one of ${ISOLATION_LEVELS.map((level) => `'${level}'`).join(', ')}`,
    takes: (value) => ISOLATION_LEVELS.some((level) => level === value),
  },
  durable: leftOut('a transaction cannot be a job. Queue one from it'),
  idempotencyKey: leftOut('no key makes two transactions one. Use a unique column'),
  idempotent: leftOut('it commits once, however often it runs'),
  retries: leftOut('it runs again by itself after a deadlock or a lost connection'),
  lookUp: leftOut('the journal knows whether it has committed'),
  refused: leftOut('every error rolls it back'),
};

/**
 * A write to the app's own database, in one transaction that commits with its journal entry. So it is done once or not
 * at all. It may run more than once, so it must change nothing outside the database.
 *
 * @example
 * const save = transactionalWrite('save', async (sum: number, { transaction, use, caller }) => {
 *   await transaction.withTables<Ledger>().insertInto('deposit').values({ phone: caller.phone, sum }).execute();
 *   await use(sms).send(caller.phone, `You have saved ${sum}.`);
 * });
 */
export function transactionalWrite<Input = undefined, Output = unknown>(
  name: string,
  run: (input: Input, call: TransactionCall) => Promise<Output> | Output,
  options: TransactionOptions<NoInfer<Input>, NoInfer<Output>> = {},
): Service<Input, Output, TransactionCall> {
  checkOptions(`transactionalWrite("${name}")`, { ...options, run }, { ...serviceRules('write', {}), ...RULES });
  return toService({
    ...options,
    kind: 'write',
    name,
    run,
    samples: sampler(options),
    begin: (use, endsAt) => begin(new JoinedTransaction(name, endsAt, options.isolation), use),
  });
}

function begin(joined: JoinedTransaction, use: Use): WriteTransaction {
  return {
    run: async (work, last) => joined.run(() => work(callOf(joined, use)), last),
    abandon: () => joined.abandon(),
    get mayHaveCommitted() {
      return joined.mayHaveCommitted;
    },
    get metTrouble() {
      return joined.metTrouble;
    },
  };
}

/** These two stay the transaction's own for good, so that no late use of them can commit by itself. */
function callOf(joined: JoinedTransaction, use: Use): Pick<TransactionCall, 'transaction' | 'use'> {
  const db = use(database);
  if (!(db instanceof PooledDatabase))
    throw new Error(
      `"${joined.write}" commits with the journal, so it cannot run on a database that the app provides.`,
    );
  const transaction = db.within(joined);
  return {
    transaction,
    use<T>(dependency: Dependency<T>): T {
      joined.refuseIfEnded();
      return dependency === (database as object) ? (transaction as T) : use(dependency);
    },
  };
}
