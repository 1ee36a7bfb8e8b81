import type { Keyring } from '../keyring.js';
import type { Say } from '../text/words.js';
import { type Entry, isKnown, isSettled } from './entry.js';
import { openEntry, type Result } from './opened-entry.js';

/** How a hop's writes stand now. */
export interface News {
  /** Every one of them is settled. */
  readonly isKnown: boolean;
  /** Every one of them failed. */
  readonly didNothing: boolean;
  /** Without its text if that has been overtaken by events. */
  readonly result: Result;
}

export function newsOf(keyring: Keyring, chain: readonly Entry[]): News {
  const last = chain.at(-1);
  const isStale = chain.some(
    (entry) => entry.flow === 'going' || entry.flow === 'stranded' || (isKnown(entry) && entry.dueAt !== undefined),
  );
  const result = last && !isStale ? openEntry(keyring, { ...last, sealedFlow: undefined }).result : {};
  const settled = chain.every(isSettled);
  return { isKnown: settled, didNothing: settled && chain.every(({ state }) => state === 'failed'), result };
}

/** Whoever holds the phone may not be who held it before. */
export function mayRead(
  { isConfidential, passed: needed = [] }: Result,
  passed: readonly string[] | undefined,
): boolean {
  return !isConfidential && needed.every((check) => passed?.includes(check));
}

/** The line for a caller who has passed these PIN checks. */
export function newsLine(
  { isKnown, didNothing, result }: News,
  passed: readonly string[] | undefined,
  say: Say,
): string {
  if (result.text && mayRead(result, passed)) return say('lastResult', { result: result.text });
  if (didNothing) return say('workFailed');
  return say(isKnown ? 'alreadyDone' : 'resultUnseen');
}
