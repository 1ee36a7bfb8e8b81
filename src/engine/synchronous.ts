import { mapGuardFunctions } from './xstate-internals.js';

/** Every error of this file says so, and XState keeps only the message of an error from a guard. */
export const MUST_BE_SYNCHRONOUS = 'must be synchronous';

/** A promise is truthy and holds no value yet, so it would pass for a Yes, an error line or an entry. */
export function synchronous<Result>(result: Result, what: string): Result {
  if (typeof (result as Partial<PromiseLike<unknown>> | undefined)?.then !== 'function') return result;
  if (result instanceof Promise) result.catch(() => {});
  throw new Error(
    `${what} ${MUST_BE_SYNCHRONOUS}, and gave a promise. Do slow work in a read(), and route on its output.`,
  );
}

/** A guard in any of XState's forms, which throws if it gives a promise. */
export function synchronousGuard<Given>(given: Given, what: string): Given {
  return mapGuardFunctions(
    given,
    (guard) =>
      (...args) =>
        synchronous(guard(...args), what),
  );
}
