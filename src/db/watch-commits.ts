// Notes when an ordinary write may have committed something. Where a statement only looks like a read, the server is
// asked: it gives a transaction an id as soon as that changes anything.
import { OutcomeUnknownError } from '../engine/services/outcome.js';
import type { CommitWatch } from '../engine/services/write-scope.js';
import type { Connection, Lent, Reply } from './connections.js';
import { commitsChange, type Verb, verbsOf } from './statements.js';

export function watchCommits(connection: Connection, watch: CommitWatch): Lent {
  const send = (text: string): Promise<unknown> => connection.query(text, []);
  /** The open transaction began on this loan, and has had nothing but reads. */
  let hasOnlyRead = false;

  async function hasChanged(): Promise<boolean> {
    const [reply] = [await connection.query('select txid_current_if_assigned() as id', [])].flat();
    return reply?.rows[0]?.id !== null;
  }

  /** A refusal undoes all of its text, unless that can commit in its course. */
  async function committing<T>(statement: Promise<T>, mayCommitMidway = false): Promise<T> {
    try {
      const reply = await statement;
      watch.mayHaveCommitted = true;
      return reply;
    } catch (error) {
      if (mayCommitMidway || error instanceof OutcomeUnknownError) watch.mayHaveCommitted = true;
      throw error;
    }
  }

  async function inOwnTransaction<T>(read: () => Promise<T>): Promise<T> {
    await send('begin');
    try {
      const reply = await read();
      // Nothing hangs on the end of a transaction that has changed nothing.
      await ((await hasChanged()) ? committing(send('commit')) : send('commit').catch(throwCause));
      return reply;
    } catch (error) {
      if ((await connection.status()) !== 'I') await send('rollback');
      throw error;
    }
  }

  async function query(text: string, values: readonly unknown[]): Promise<Reply | Reply[]> {
    const run = (): Promise<Reply | Reply[]> => connection.query(text, values);
    if (watch.mayHaveCommitted || watch.isOver) return run();
    const verbs = verbsOf(text);
    const status = await connection.status();
    const isOpen = status !== 'I';
    const areAll = (...kinds: Verb[]): boolean => verbs.every((verb) => kinds.includes(verb));
    if (!isOpen && verbs.includes('reads') && areAll('reads', 'controls')) return inOwnTransaction(run);
    const isLoneCommit = verbs.length === 1 && verbs[0] === 'commits';
    if (isLoneCommit && (status !== 'T' || (hasOnlyRead && !(await hasChanged())))) return run();
    hasOnlyRead = (hasOnlyRead || !isOpen) && areAll('begins', 'reads', 'controls');
    const readsBeforeBegin = !isOpen && verbs.includes('reads') && verbs[0] !== 'begins';
    if (!commitsChange(verbs, isOpen) && !readsBeforeBegin) return run();
    return committing(run(), verbs.includes('mayCommit') || verbs.slice(0, -1).includes('commits'));
  }

  return {
    query: (text, values) => watch.track(query(text, values)),
    release: (isBroken) => connection.release(isBroken),
  };
}

function throwCause(error: unknown): never {
  throw error instanceof OutcomeUnknownError ? error.cause : error;
}
