import type { Keyring } from '../keyring.js';
import type { Log } from '../log.js';
import type { Program } from '../program.js';
import type { Container } from '../services/container.js';
import type { SessionStore } from '../session-store.js';

export interface Expiry {
  readonly ttlMs: number;
  /** Sliding counts from the last hop, fixed from the first. */
  readonly mode: 'sliding' | 'fixed';
}

/** Everything that the hops of one app share. */
export interface Runtime {
  readonly program: Program;
  readonly store: SessionStore;
  readonly keyring: Keyring;
  readonly container: Container;
  readonly log: Log;
  readonly expiry: Expiry;
  now(): number;
}
