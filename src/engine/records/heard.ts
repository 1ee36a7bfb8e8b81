import type { Secret } from '../secret.js';

/** `secret` and `value` say what kind of screen took an entry. A `key` is too short to be a secret, or was refused. */
export type EntryKind = 'secret' | 'value' | 'key';

/**
 * On a gateway that marks no repeats, any entry that has come before may be a copy, and the caller may never see the
 * reply to a copy. This is what a session remembers to allow for that. It is part of the stored session format.
 */
export interface Heard {
  /** A keyed hash of each distinct entry, with when it last came. */
  readonly entries: readonly (readonly [hash: string, kind: EntryKind, at: number])[];
  /** `SessionRecord.moves` when it was last brought up to date. */
  readonly moves: number;
  /** Entries are missing: the store has lost hops, or a release that keeps no such list has served one. */
  readonly hasGaps?: boolean;
  /** The entry being served, until its screen is known. */
  readonly last?: { readonly hash: string; readonly isNew: boolean };
  /** A fingerprint of the page on show. */
  readonly page?: string;
  /** How many pages the caller may be looking at: that of the last new entry, and each since. */
  readonly pages: number;
  /** How many of those ask for a secret. */
  readonly prompts: number;
  /** The caller may be looking at a prompt for a secret that has never come. */
  readonly awaitsSecret?: boolean;
  /** A secret that the prompt on show has just turned down. */
  readonly refused?: string;
  /** The entry that was last held back, and from its second time, the key that lets it through. */
  readonly withheld?: { readonly hash: string; readonly key?: string; readonly entry?: Secret };
}
