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
  /** Runs before the framework's part, which does not run if this throws. It may run again, and returns what it must keep. */
  erase?(phone: string, call: { readonly use: Use }): Promise<readonly Kept[] | undefined> | Promise<void>;
}
