import { aNumber, checkOptions, type Rule } from '../options.js';
import { type Dependency, dependency } from './dependency.js';
import { StillRunningError } from './outcome.js';
import {
  aRun,
  type LookUpAnswer,
  type Service,
  sampler,
  serviceRules,
  toService,
  type WriteCall,
  type WriteOptions,
} from './service.js';
import { refuseInTransaction } from './transaction.js';
import { outsideWrites, throwStorageFailure } from './write-scope.js';

/** How long a write may stay pending, unless it says otherwise. */
export const PENDING_LIMIT_MS = 3_600_000;

// With no `lookUp`, the journal stores the end of the wait as a date.
const LONGEST_DATED_MS = 6000 * 365 * 86_400_000;

const aWait = (mostMs: number): Rule =>
  aNumber(`milliseconds above 0, such as ${PENDING_LIMIT_MS} for an hour`, (ms) => ms > 0 && ms <= mostMs);

export interface DeferredOptions<Input, Output>
  extends Omit<WriteOptions<Input, Output>, 'durable' | 'idempotencyKey' | 'tellBySms'> {
  /** With no outcome by then, it is `unknown` and shown to an operator. A later outcome still counts. 1 hour unless set. */
  readonly withinMs?: number;
}

/**
 * A write that `start` only sets going. The dialogue closes; the flow goes on by `done` or `failed` once `lookUp` or
 * `deferredWrites.finish` has the outcome, and the caller gets its next screen by SMS.
 *
 * @example
 * const apply = deferredWrite<Loan, Terms>('apply', (loan, { use, idempotencyKey }) => use(bank).apply(loan, idempotencyKey));
 */
export function deferredWrite<Input = undefined, Output = unknown>(
  name: string,
  start: (input: Input, call: WriteCall) => unknown,
  options: DeferredOptions<NoInfer<Input>, NoInfer<Output>> = {},
): Service<Input, Output, WriteCall> {
  checkOptions(
    `deferredWrite("${name}")`,
    { ...options, start },
    {
      start: aRun,
      withinMs: aWait(options.lookUp ? Number.MAX_VALUE : LONGEST_DATED_MS),
      ...serviceRules('write', { idempotent: options.idempotent }),
    },
  );
  const { withinMs = PENDING_LIMIT_MS } = options;
  return toService({
    ...options,
    kind: 'write',
    name,
    samples: sampler(options),
    deferred: () => ({ withinMs, lookUpAfterMs: Math.min(1000, withinMs) }),
    async run(input, call) {
      await start(input, call);
      throw new StillRunningError(`"${name}" has started, and finishes later.`);
    },
  });
}

/** `key` is the write's `idempotencyKey`. */
export interface DeferredWrites {
  /**
   * Records the outcome, for a callback that has proved who sent it. A repeat changes nothing, and the opposite of a
   * known outcome goes to an operator. False if no write has this key. If it rejects, have the sender try again.
   */
  finish(key: string, outcome: LookUpAnswer<unknown> & { readonly status: 'done' | 'failed' }): Promise<boolean>;
  /** Has the write's `lookUp` run now, for a callback that is only a cue. False if it waits for no outcome. */
  lookUp(key: string): Promise<boolean>;
}

/**
 * Tells the app how a deferred write ended, as from a provider's callback.
 *
 * @example
 * await use(deferredWrites).finish(body.reference, { status: 'done', output: body.terms });
 */
export const deferredWrites: Dependency<DeferredWrites> = dependency('deferredWrites');

/** A write may call these. The journal's statements, and the worker that they wake, are still no part of that write. */
export function apartFromWrites({ finish, lookUp }: DeferredWrites): DeferredWrites {
  const apart = async (work: () => Promise<boolean>): Promise<boolean> => {
    refuseInTransaction('use deferredWrites');
    return outsideWrites(work).catch(throwStorageFailure);
  };
  return { finish: (key, outcome) => apart(() => finish(key, outcome)), lookUp: (key) => apart(() => lookUp(key)) };
}
