import type { Summary } from '../../records/entry.js';
import { waitAtMost } from '../../wait-at-most.js';
import type { HopContext } from '../hop-context.js';

// How long a hop that makes no write waits for the journal.
const GLANCE_MS = 500;

export function recentWrites({ runtime, incoming }: HopContext): Promise<Summary[]> {
  const { journal, writes, expiry } = runtime;
  return journal.recent(incoming.phone, runtime.now() - Math.max(writes.repeatMs, expiry.ttlMs));
}

export const nextTurn = (recent: readonly Summary[]): number => (recent[0]?.turn ?? 0) + 1;

/** Undefined if the journal does not answer soon. */
export function glance<T>({ deadline }: HopContext, asked: Promise<T>): Promise<T | undefined> {
  const waitMs = Math.max(Math.min(GLANCE_MS, deadline.forFollowUp), 0);
  return waitAtMost(waitMs, asked).catch(() => undefined);
}
