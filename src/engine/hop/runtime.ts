import type { AnyStateMachine } from 'xstate';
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

/** Service codes that other services answer. */
export interface Forwarding {
  /** The prepared parent machine of any such code. */
  readonly machine: AnyStateMachine;
  firstRegistered(codes: readonly string[]): Promise<string | undefined>;
}

/** Everything that the hops of one app share. */
export interface Runtime {
  readonly program: Program;
  readonly store: SessionStore;
  readonly keyring: Keyring;
  readonly container: Container;
  readonly log: Log;
  readonly expiry: Expiry;
  readonly forwarding?: Forwarding;
  /** Counts a dial, and resolves with more than 0 if this phone has made too many. */
  limitDials?(phone: string): Promise<number>;
  now(): number;
}
