import { hash } from 'node:crypto';

export const DEFAULT_PREFIX = 'starhash:';

/** The name of one of pg-boss's queues. */
export type Lane = string;

/** One for ordinary jobs, and one for `bulk` ones. */
export type Lanes = readonly [usual: Lane, bulk: Lane];

/** Those of an app with the default prefix. The first release put every app's jobs in them. */
export const FIRST_LANES: Lanes = ['starhash', 'starhash_bulk'];

export function lanesOf(prefix: string): Lanes {
  if (prefix === DEFAULT_PREFIX) return FIRST_LANES;
  const id = hash('sha256', prefix, 'hex').slice(0, 16);
  return [`starhash_${id}`, `starhash_bulk_${id}`];
}
