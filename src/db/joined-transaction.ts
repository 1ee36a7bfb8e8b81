// The transaction of a transactional write. Whatever the write's code asks of the pool gets this one connection.
import pLimit from 'p-limit';
import { fieldOf } from '../engine/services/causes.js';
import { followScopes, inScope, type TransactionScope } from '../engine/services/write-scope.js';
import type { Connection, Lent, Pool, Reply } from './connections.js';
import { verbsOf } from './statements.js';

export const ISOLATION_LEVELS = ['read committed', 'repeatable read', 'serializable'] as const;

export type Isolation = (typeof ISOLATION_LEVELS)[number];

/** A conflict or deadlock, a lost or refused connection, a server that is short of something, a time-out, a standby. */
const PASSING_STATES = /^(40...|08(?!P01)...|53...|57...|55P03|25P0[34]|25006)$/;

// The server's own time-outs are set anew when they are this far out.
const LIMITS_LAST_MS = 100;
// So long after a write's end, a query that it did not await is still known to be its own.
const STRAGGLERS_MS = 1000;

/**
 * The write's code, or the callback of a transaction inside it. Those that ask for a connection at one level take turns,
 * so that a rollback to a savepoint undoes nobody else's work.
 */
export class Level implements TransactionScope {
  readonly #turns = pLimit(1);
  #isOver = false;

  constructor(
    readonly transaction: JoinedTransaction,
    private readonly outer?: Level,
  ) {}

  get write(): string {
    return this.transaction.write;
  }

  /** Runs `work` at a level of its own, when its turn comes. */
  async inTurn<T>(work: () => Promise<T>): Promise<T> {
    this.transaction.refuseIfEnded();
    if (this.#isOver && this.outer) return this.outer.inTurn(work);
    const inner = new Level(this.transaction, this);
    return this.#turns(async () => {
      this.transaction.refuseIfEnded();
      try {
        return await inScope(inner, work);
      } finally {
        inner.#isOver = true;
      }
    });
  }
}

export class JoinedTransaction {
  mayHaveCommitted = false;
  metTrouble = false;
  readonly top: Level = new Level(this);
  readonly #statements = pLimit(1);
  #hasEnded = false;
  /** It begins with its first statement, so that work before that holds no connection. */
  #begun: Promise<Connection> | undefined;
  #held: Connection | undefined;
  #limitsSetAt = -Infinity;
  #savepoints = 0;
  #lastRefusal: unknown;

  /** `endsAt` is by `performance.now()`. */
  constructor(
    readonly write: string,
    private readonly endsAt: number,
    private readonly isolation?: Isolation,
  ) {}

  async run(work: () => unknown, last?: (output: unknown) => Promise<unknown>): Promise<unknown> {
    const stopFollowing = followScopes();
    try {
      const output = await inScope(this.top, work);
      await this.top.inTurn(async () => {
        await this.#checkDeferred();
        await last?.(output);
        await this.#statements(() => this.#commit());
      });
      return output;
    } catch (error) {
      await this.#rollBack();
      throw error;
    } finally {
      setTimeout(stopFollowing, STRAGGLERS_MS).unref();
    }
  }

  abandon(): void {
    this.metTrouble = true;
    this.#hasEnded = true;
    // A server rolls back when the connection closes, and its time-outs end a statement that is waiting for a lock.
    if (this.#held?.isRemote) this.#release(true);
    else void this.#rollBack();
  }

  refuseIfEnded(): void {
    if (!this.#hasEnded) return;
    throw new Error(
      `The transaction of "${this.write}" has ended, so this query was not run. Await each query before the write returns.`,
    );
  }

  /** To Kysely it is a connection like any other, on which a transaction is a savepoint. */
  lend(pool: Pool): Lent {
    let savepoint: string | undefined;
    let hasBegun = false;
    const send = (text: string, values: readonly unknown[] = []): Promise<Reply | Reply[]> =>
      this.#statements(() => this.#send(pool, text, values));
    const end = async (isUndone: boolean): Promise<Reply> => {
      const name = savepoint;
      savepoint = undefined;
      await send(isUndone ? `rollback to ${name}; release ${name}` : `release ${name}`);
      return { command: isUndone ? 'ROLLBACK' : 'COMMIT', rows: [] };
    };
    const query: Lent['query'] = async (text, values) => {
      if (!savepoint && (text === 'begin' || text.startsWith('start transaction'))) {
        this.#refuseStricter(text);
        hasBegun = true;
        savepoint = `starhash_${++this.#savepoints}`;
        return send(`savepoint ${savepoint}`);
      }
      // Kysely rolls back after a commit that failed, too.
      if (text === 'rollback' && hasBegun)
        return savepoint && !this.#hasEnded ? end(true).catch(() => ({ rows: [] })) : { rows: [] };
      if (text === 'commit' && savepoint) return end((await this.#held?.status()) === 'E');
      if (verbsOf(text).some((verb) => ['begins', 'commits', 'rollsBack'].includes(verb))) {
        throw new Error(
          `The SQL of "${this.write}" cannot begin, commit or roll back, since Starhash does. Throw to roll back, or call transaction() for a savepoint.`,
        );
      }
      return send(text, values);
    };
    return { query, release() {} };
  }

  #refuseStricter(begin: string): void {
    const wanted = ISOLATION_LEVELS.findIndex((level) => begin.includes(level));
    if (wanted <= ISOLATION_LEVELS.indexOf(this.isolation ?? 'read committed')) return;
    throw new Error(
      `A transaction inside "${this.write}" cannot be stricter than the write's. Give the write the option isolation: '${ISOLATION_LEVELS[wanted]}'.`,
    );
  }

  async #send(pool: Pool, text: string, values: readonly unknown[]): Promise<Reply | Reply[]> {
    this.refuseIfEnded();
    this.#begun ??= this.#begin(pool);
    const connection = await this.#begun;
    if (performance.now() > this.#limitsSetAt + LIMITS_LAST_MS && connection.isRemote && connection.status() === 'T')
      await this.#query(connection, this.#limits(connection));
    // That brings back the limits of the time when the savepoint was made.
    if (/^\s*rollback/i.test(text)) this.#limitsSetAt = -Infinity;
    return this.#query(connection, text, values);
  }

  async #begin(pool: Pool): Promise<Connection> {
    const connection = await pool.connect().catch((error) => {
      this.metTrouble = true;
      throw error;
    });
    if (this.#hasEnded) connection.release();
    this.refuseIfEnded();
    this.#held = connection;
    const isolation = this.isolation ? ` isolation level ${this.isolation}` : '';
    await this.#query(connection, `begin${isolation}; ${this.#limits(connection)}`).catch((error) => {
      this.#release(true);
      throw error;
    });
    return connection;
  }

  /** With these the server ends the transaction in time, even if this process hangs or is cut off from it. */
  #limits({ isRemote }: Connection): string {
    this.#limitsSetAt = performance.now();
    const ms = Math.ceil(Math.max(this.endsAt - this.#limitsSetAt, 0)) + LIMITS_LAST_MS;
    return isRemote ? `set local statement_timeout = ${ms}; set local idle_in_transaction_session_timeout = ${ms}` : '';
  }

  async #query(connection: Connection, text: string, values: readonly unknown[] = []): Promise<Reply | Reply[]> {
    this.refuseIfEnded();
    return connection.query(text, values).catch((error) => this.#note(error));
  }

  #note(error: unknown): never {
    const code = String(fieldOf(error, 'code'));
    const isRefusal = fieldOf(error, 'severity') !== undefined;
    // An error that is not the server's is a lost connection, unless a value could not be sent.
    if (isRefusal ? PASSING_STATES.test(code) : !(error instanceof TypeError)) this.metTrouble = true;
    if (code !== '25P02') this.#lastRefusal = error;
    throw error;
  }

  /** Before the journal's row is locked, and while the server's time-outs still apply: they do not to a commit. */
  async #checkDeferred(): Promise<void> {
    const connection = await this.#begun;
    if (!connection) return;
    await this.#statements(async () => {
      this.refuseIfEnded();
      if ((await connection.status()) !== 'T') {
        const message = `A statement of "${this.write}" failed, and that undoes the whole transaction. To go on after an error, run the statement inside transaction().`;
        throw new Error(message, { cause: this.#lastRefusal });
      }
      // The journal's statement comes next, and must not run under a role or a search path that the write has set.
      const asUsual = 'set local role to default; set local search_path to default';
      await this.#query(connection, `${this.#limits(connection)}; set constraints all immediate; ${asUsual}`);
    });
  }

  async #commit(): Promise<void> {
    this.refuseIfEnded();
    this.#hasEnded = true;
    if (!this.#held) return;
    this.mayHaveCommitted = true;
    const [reply] = [await this.#held.query('commit', []).catch((error) => this.#note(error))].flat();
    if (reply?.command === 'ROLLBACK') throw this.#lastRefusal;
    this.#release(false);
  }

  async #rollBack(): Promise<void> {
    this.#hasEnded = true;
    if (!this.#held) return;
    await this.#statements(async () => {
      await this.#held?.query('rollback', []).catch(() => {});
      this.#release((await this.#held?.status()) !== 'I');
    });
  }

  #release(isBroken: boolean): void {
    this.#held?.release(isBroken);
    this.#held = undefined;
  }
}
