import type { Kysely } from 'kysely';
import type { PinVerdict } from '../engine/services/pin-check.js';

export interface PreparedPin {
  save<Schema>(transaction: Kysely<Schema>): Promise<void>;
}

/** PINs by owner, usually a phone number: hashed, then encrypted, with a lock-out that all instances share. */
export interface Pins {
  /** Sets or replaces a PIN, and lifts any lock. */
  set(owner: string, pin: string): Promise<void>;
  /** `set` in two steps, to save a PIN together with your own rows without a transaction waiting on the hash. */
  prepare(owner: string, pin: string): Promise<PreparedPin>;
  /** Checks a guess, and counts it if it is wrong. */
  verify(owner: string, pin: string): Promise<PinVerdict>;
  /** Sets a PIN if `code` is the one-time code that an operator had sent. `unset`: there is none, or it has expired. */
  reset(owner: string, code: string, pin: string): Promise<PinVerdict>;
}
