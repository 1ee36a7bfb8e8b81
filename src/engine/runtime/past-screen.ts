import { isAskingAgain } from '../dialogue/ask-again.js';
import type { Landing } from '../records/landing.js';
import type { SessionRecord } from '../records/session-record.js';

/** One screen of a dialogue, as an operator may read it later. */
export interface PastScreen {
  readonly phone: string;
  /** The same for all screens of one dialogue. */
  readonly dialogue: string;
  readonly number: number;
  readonly at: number;
  readonly shown: {
    readonly gateway: string;
    readonly serviceCode: string;
    /** What the caller sent for it. Null for a dial, and for an entry that is not kept. */
    readonly entry: string | null;
    readonly state: string | null;
    /** Null if it is private. */
    readonly text: string | null;
    readonly end: boolean;
  };
}

/** The framework's own questions, and its news of an earlier write, may quote a private screen. */
export function mayQuotePrivate(record: SessionRecord, { state, written }: Landing): boolean {
  return isAskingAgain(state) || (Boolean(record.redial || record.tells) && !written);
}
