import type { Use } from '../../engine/services/dependency.js';

/** Something that an erase has left, and the reason to give the person. */
export interface Kept {
  readonly what: string;
  readonly why: string;
}

/** What an app holds about a phone in its own tables or elsewhere. */
export interface CallerData {
  /** Anything that survives JSON. It goes into the export as `app`. */
  export?(phone: string, call: { readonly use: Use }): unknown;
  /**
   * Returns what it must keep, and may run again. If it throws, only the caller's sessions are erased. It is not called
   * while an unsettled write may need the caller's records.
   */
  erase?(phone: string, call: { readonly use: Use }): Promise<readonly Kept[] | undefined> | Promise<void>;
}
