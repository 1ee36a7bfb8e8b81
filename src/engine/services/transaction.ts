// What the engine needs of the database to run a transactional write.
import { type Outcome, OutcomeUnknownError } from './outcome.js';
import { currentScope } from './write-scope.js';

/** One run of a transactional write. */
export interface WriteTransaction {
  /**
   * Runs the write, then `last`, and commits; if either throws, it rolls back. `work` gets what the write's call has beside
   * an ordinary one.
   */
  run(work: (more: object) => unknown, last?: (output: unknown) => Promise<unknown>): Promise<unknown>;
  /** Its time is up: nothing more is sent, and its locks are freed. */
  abandon(): void;
  /** The commit was sent. Unless it was confirmed, only the journal knows what became of it. */
  readonly mayHaveCommitted: boolean;
  /** It has met what another run may not, such as a deadlock, a full pool or a lost connection. */
  readonly metTrouble: boolean;
}

/** However the error looks, a transaction that sent no commit has done nothing. */
export function failureOf(name: string, transaction: WriteTransaction, cause: unknown): Outcome {
  const mayPass = transaction.metTrouble;
  if (transaction.mayHaveCommitted)
    return { error: new OutcomeUnknownError(`The commit of "${name}" was not confirmed.`, { cause }), mayPass };
  return { error: cause instanceof OutcomeUnknownError ? new Error(cause.message, { cause }) : cause, mayPass };
}

export const isInTransaction = (): boolean => 'write' in (currentScope() ?? {});

/** For what no rollback could undo. `what` completes "… cannot". */
export function refuseInTransaction(what: string): void {
  const scope = currentScope();
  if (scope && 'write' in scope) {
    throw new Error(
      `The transactional write "${scope.write}" cannot ${what}, since it may run again or be rolled back. Queue a job for that, or do it in a write of its own.`,
    );
  }
}
