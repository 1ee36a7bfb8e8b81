import { inspect } from 'node:util';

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
  for (const entry of refused) if (!isRefusal(entry)) throw complaint(`holds ${inspect(entry)}`);
}
