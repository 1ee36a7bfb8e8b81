// Tells the database which write a statement belongs to, however the write got hold of the database.
import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { withCauses } from './causes.js';
import { hadNoEffect } from './doubt.js';
import { BusyError, OutcomeUnknownError } from './outcome.js';

/** Code that runs in a transactional write. The database knows more of it. */
export interface TransactionScope {
  /** The write's name. */
  readonly write: string;
}

// These three belong to the process, as its promises do. They hold nothing of an app's.
const scopes = new AsyncLocalStorage<CommitWatch | TransactionScope | undefined>();
const storageFailures = new WeakSet<object>();
let writesRunning = 0;

export const currentScope = (): CommitWatch | TransactionScope | undefined => scopes.getStore();

/** On Node 20, following scopes slows every promise of the process. So it stops when the last write calls what this returns. */
export function followScopes(): () => void {
  writesRunning++;
  return () => {
    if (--writesRunning === 0) scopes.disable();
  };
}

/** Only while `followScopes` holds. */
export function inScope<T>(scope: CommitWatch | TransactionScope, work: () => T): T {
  return scopes.run(scope, work);
}

/** For work that a write sets off, but that is not its own: a worker's poll, or a statement that many callers share. */
export function outsideWrites<T>(work: () => T): T {
  return scopes.getStore() ? scopes.run(undefined, work) : work();
}

/** Marks an error as one of the database, its pool, the jobs or SMS. */
export function markStorageFailure<Thrown>(error: Thrown): Thrown {
  if (typeof error === 'object' && error !== null) storageFailures.add(error);
  return error;
}

export function throwStorageFailure(error: unknown): never {
  throw markStorageFailure(error);
}

/** One that is a failure of storage or has one beneath it, and does not say already that it leaves doubt. */
export function isStorageFailure(error: unknown): boolean {
  try {
    const isOne = (each: unknown): boolean => storageFailures.has(Object(each)) || each instanceof BusyError;
    return !(error instanceof OutcomeUnknownError) && withCauses(error, hadNoEffect).some(isOne);
  } catch {
    // An error that cannot be read leaves doubt in any case.
    return false;
  }
}

/** One run of an ordinary write, and whether it has changed anything so far. */
export class CommitWatch {
  mayHaveCommitted = false;
  isOver = false;
  readonly #underWay = new Set<Promise<unknown>>();

  /** A statement, or the wait for a connection. */
  track<T>(work: Promise<T>): Promise<T> {
    const tracked = work.catch(throwStorageFailure).finally(() => this.#underWay.delete(tracked));
    this.#underWay.add(tracked);
    return tracked;
  }

  /** A failure of storage speaks only of its own statement, so after a commit it does not show that nothing was done. */
  async run(name: string, write: () => unknown): Promise<unknown> {
    const stopFollowing = followScopes();
    try {
      return await inScope(this, write);
    } catch (cause) {
      if (!isStorageFailure(cause)) throw cause;
      // One that was sent beside the failed one may yet commit.
      for (await nextTurn(); this.#underWay.size > 0 && !this.mayHaveCommitted; await nextTurn())
        await Promise.allSettled(this.#underWay);
      if (!this.mayHaveCommitted) throw cause;
      throw new OutcomeUnknownError(`The write "${name}" failed after it may have committed something.`, { cause });
    } finally {
      this.isOver = true;
      stopFollowing();
    }
  }
}

/** The write that is running may have changed something, other than in the database. */
export function noteCommit(): void {
  const scope = currentScope();
  if (scope instanceof CommitWatch) scope.mayHaveCommitted = true;
}
