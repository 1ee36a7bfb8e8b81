import { inspect, types } from 'node:util';
import { comesDownTo, fieldOf } from './causes.js';

type ErrorClass = abstract new (...parameters: never[]) => object;
type ErrorTest = (error: Error & { readonly code?: unknown }) => boolean;

/** Picks out errors: by their class, by their `code`, or by a test. */
export type Refusal = ErrorClass | string | ErrorTest;

const isRefusal = (value: unknown): boolean =>
  typeof value === 'function' || (typeof value === 'string' && value !== '');

export function checkRefusals(serviceName: string, refused: unknown): void {
  if (refused === undefined) return;
  const complaint = (fault: string): Error =>
    new Error(
      `The option "refused" of "${serviceName}" ${fault}. List error classes, error codes as strings, or tests: ` +
        "refused: [DeclinedError, 'ECONNREFUSED', (error) => error.message === 'No funds'].",
    );
  if (!Array.isArray(refused)) throw complaint(`is ${inspect(refused)}, which is not a list`);
  for (const entry of refused) {
    if (!isRefusal(entry)) throw complaint(`holds ${inspect(entry)}`);
    if (types.isAsyncFunction(entry)) throw complaint(`holds ${inspect(entry)}, but a test must answer at once`);
  }
}

// Older libraries make their error classes from plain functions.
const isClass = (refusal: ErrorClass | ErrorTest): refusal is ErrorClass =>
  refusal === Error || refusal.prototype instanceof Error || /^class\b/.test(String(refusal));

function matches(error: unknown, refusal: Refusal): boolean {
  if (typeof refusal === 'string') {
    const code = fieldOf(error, 'code');
    return (typeof code === 'number' ? String(code) : code) === refusal;
  }
  if (isClass(refusal)) return error instanceof refusal;
  try {
    const answer: unknown = refusal(error as Error);
    return Boolean(answer) && !types.isPromise(answer);
  } catch {
    // A test meets every cause, and may assume a shape that most of them lack.
    return false;
  }
}

export function isListed(error: unknown, refused: readonly Refusal[]): boolean {
  return refused.some((refusal) => matches(error, refusal));
}

/** Such an error would only come again. */
export function isRefused(error: unknown, refused: readonly Refusal[] = []): boolean {
  return comesDownTo(error, (each) => isListed(each, refused));
}
