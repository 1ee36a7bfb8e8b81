import type { Cart } from '../gateway/exchange.js';
import type { Standing } from './standing.js';
import type { StoredSnapshot } from './stored-snapshot.js';
import type { Notice } from './view.js';

/** A screen that Back can return to. */
export interface Frame {
  /** A fingerprint of the screen's place in the app. */
  readonly at: string;
  readonly flow: StoredSnapshot;
  readonly page?: number;
  readonly confided?: number;
  readonly consent?: Consent;
  readonly unsure?: readonly Unsure[];
}

/** An entry that the caller may not have given to the screen that took it, on its way to a write. */
export interface Unsure {
  /** That screen's words, and the answer. */
  readonly text: string;
  /** For what may be a copy: the screen's keys. If the caller's next entry is none of them, they had seen it go. */
  readonly keys?: readonly string[];
}

/** A Yes or a menu key, on its way past PINs and other entries to a write. */
export interface Consent {
  /** `Frame.at` of its screen. */
  readonly at: string;
  /** A fingerprint of that screen's text, and of the label that was chosen. */
  readonly text: string;
  /** Left out for a Yes. */
  readonly key?: string;
  readonly givenAt: number;
}

/** All that is kept of a dialogue between hops. It is part of the stored session format. */
export interface DialogueState {
  /** Dropped, with the history and any sealed secret in them, once the closing text is known. */
  flow?: StoredSnapshot;
  /** Each is a `Frame` in JSON, which most hops never read. */
  history?: string[];
  /** The large values of packed frames that the flow on show does not hold. Set whenever a frame is packed. */
  values?: Record<string, string>;
  closing?: string;
  /** Goes out with the last page of the closing text. */
  cart?: Cart;
  /** The id of the state on show. */
  screen?: string;
  /** That screen is left out of a caller's history. */
  isPrivate?: boolean;
  /** A fingerprint of the screen on show and of what its keys mean. */
  offered?: string;
  /** A fingerprint of its words, with the values in them. */
  wording?: string;
  /** The screen that `wording` is of. The first release moves on without changing either. */
  wordingAt?: string;
  /** The wording of the last screen, if that asked for a secret and was read to its end. */
  readPrompt?: string;
  /** How many of its options and paragraphs no page has wholly shown yet. */
  unseen?: number;
  consent?: Consent;
  unsure?: readonly Unsure[];
  /** `Frame.at` of the screen that the caller was last sent back to, because its words had changed. */
  sentBack?: string;
  /** `Frame.at` of the first screen after the start or Home. */
  home?: string;
  page?: number;
  notice?: Notice;
  /** Entries refused on this screen. */
  refused?: number;
  /** The names of the PIN checks passed. */
  passed?: string[];
  /** The prompts of those checks, where they have their own. */
  prompts?: Record<string, string>;
  wrongPins?: number;
  /** How many secrets the caller has given outside a gate. What follows them cannot be shown to a redial. */
  confided?: number;
  /** Only between a write and the next screen. */
  standing?: Standing;
  /** The path of the innermost running flow in which a write was done or left in doubt. */
  wroteIn?: string;
  /** Left out by an app with one language. */
  language?: string;
}

/** Drops the screens that led here, and what the caller agreed to on them. */
export function forgetWay(state: DialogueState): void {
  state.history = undefined;
  state.consent = undefined;
  state.unsure = undefined;
}

export function clearScreen(state: DialogueState): void {
  state.offered = undefined;
  state.wording = undefined;
  state.unseen = undefined;
  state.page = undefined;
  state.notice = undefined;
  state.refused = undefined;
}
