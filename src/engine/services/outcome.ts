import type { Cart } from '../gateway/exchange.js';

/** A read ran out of time, or there was no time left to start a write. Nothing was changed. */
export class ServiceTimeoutError extends Error {
  override readonly name = 'ServiceTimeoutError';
}

/** The instance is past its capacity, and nothing was done. With no route for it, the caller gets the busy screen. */
export class BusyError extends Error {
  override readonly name = 'BusyError';
}

/** A write may or may not have happened. Throw it from a write that cannot tell, such as after a lost reply. */
export class OutcomeUnknownError extends Error {
  override readonly name: string = 'OutcomeUnknownError';
  /** Of the write, for an `unknown` route that looks it up. */
  declare readonly idempotencyKey?: string;
}

/** A durable or deferred service goes on after the hop, and its result will come by SMS. */
export class StillRunningError extends OutcomeUnknownError {
  override readonly name = 'StillRunningError';
  /** Goes out with the closing screen. */
  cart?: Cart;
}

export type Outcome = ({ readonly output: unknown } | { readonly error: unknown }) & {
  /** It is that of a job which another dialogue or an earlier release queued, and which sends its own SMS. */
  readonly isAnothers?: boolean;
  /** A transaction failed for a reason that another run may not meet. */
  readonly mayPass?: boolean;
};

export type OutcomeKind = 'done' | 'failed' | 'timedOut' | 'unknown' | 'pending';

export function failureKind(error: unknown): Exclude<OutcomeKind, 'done'> {
  if (error instanceof StillRunningError) return 'pending';
  if (error instanceof OutcomeUnknownError) return 'unknown';
  return error instanceof ServiceTimeoutError ? 'timedOut' : 'failed';
}

export function outcomeKind(outcome: Outcome): OutcomeKind {
  return 'error' in outcome ? failureKind(outcome.error) : 'done';
}
