import type { ScreenSize } from '../text/gsm.js';

/** What the engine needs to know of the way a hop came in. */
export interface Channel extends ScreenSize {
  readonly name: string;
  /** How long the gateway waits for a reply. */
  readonly deadlineMs: number;
  /**
   * The longest that a copy of a request can come after it. Unless set, a dial counts as a copy for two deadlines, and
   * where nothing marks a repeat, an entry does for the whole dialogue.
   */
  readonly copyMs?: number;
}

export type Phase = 'start' | 'entry' | 'hangup' | 'timeout';

/** One request, decoded. Give `text` if the gateway accumulates entries, and `entry` if it sends only the last. */
export interface Incoming {
  readonly phase: Phase;
  /** Leave it out if the gateway has none: the phone then has one dialogue at a time. */
  readonly sessionId?: string;
  /** International, with or without its `+`. */
  readonly phone: string;
  readonly serviceCode?: string;
  /** The whole dial string of a first request. */
  readonly dialled?: string;
  readonly network?: string;
  readonly language?: string;
  readonly text?: string;
  readonly entry?: string;
  /** Keys of the network's own paging, which may stand in `text` before an entry. */
  readonly pagingKeys?: readonly string[];
  /** Only if it is unique to a request and the same on its repeats. */
  readonly requestId?: string;
  /** Only if it counts up through a dialogue and is the same on repeats. */
  readonly sequence?: number;
  /** On an entry, where nothing marks a dial: it is one if the session is new and `dialled` is a code that is served. */
  readonly mayBeDial?: boolean;
  /** On a dial: the next dialogue may have the same id at once, so only a dial that nothing has followed can be a copy. */
  readonly idRecurs?: boolean;
  /** On a report that the dialogue is over: its closing screen reached the phone. */
  readonly delivered?: boolean;
}

/** A charge that a gateway collects itself, once the dialogue has closed. */
export interface Cart {
  /** The one session that may be charged. A redial can show the same screen again. */
  readonly sessionId: string;
  readonly name: string;
  /** In major units, such as `50.00`. */
  readonly price: string;
}

/** One reply. Every field is the same for a repeat, so bytes made from these fields are too. */
export interface Reply {
  readonly text: string;
  readonly end: boolean;
  /** The screen asks for a secret. */
  readonly secret: boolean;
  /** The id of the state on show, if there is one. */
  readonly screen?: string;
  /** Its place in the dialogue, from 1. It is 0 for a reply outside any dialogue. */
  readonly number: number;
  /** When it was made, in milliseconds since 1970. */
  readonly at: number;
  readonly cart?: Cart;
}

/** A request that cannot be served. The message names the field, and never holds its value. */
export class InvalidRequestError extends Error {
  override readonly name = 'InvalidRequestError';

  constructor(
    readonly field: string,
    problem: string,
  ) {
    super(`${field} ${problem}`);
  }
}

export const MAX_ENTRY_LENGTH = 182;
export const MAX_TEXT_LENGTH = 2048;
