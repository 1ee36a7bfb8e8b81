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
}

/** All that is kept of a dialogue between hops. It is part of the stored session format. */
export interface DialogueState {
  /** Dropped, with the history and any sealed secret in them, once the closing text is known. */
  flow?: StoredSnapshot;
  /** Each is a `Frame` in JSON, which most hops never read. */
  history?: string[];
  closing?: string;
  /** The id of the state on show. */
  screen?: string;
  /** A fingerprint of the screen on show and of what its keys mean. */
  offered?: string;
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

const MAX_HISTORY = 20;

export function clearScreen(state: DialogueState): void {
  state.offered = undefined;
  state.page = undefined;
  state.notice = undefined;
  state.refused = undefined;
}

export const readFrame = (written: string): Frame => JSON.parse(written);

export function remember(state: DialogueState, { at, flow, page, confided }: Frame): void {
  state.history = state.history?.slice(1 - MAX_HISTORY) ?? [];
  state.history.push(JSON.stringify({ at, flow, page, confided }));
}

export function isFrameAt(frame: string, at: string): boolean {
  return frame.startsWith(`{"at":"${at}"`);
}

/** Keeps Back from leading round in a circle after the flow has come to the screen `at` again. */
export function forgetDetour(state: DialogueState, at: string, flow: StoredSnapshot): void {
  const history = state.history ?? [];
  const index = history.findLastIndex((frame) => isFrameAt(frame, at));
  const frame = history[index];
  if (!frame) return;
  // A notice marks a correction. Without one, the same state may well be the next question of a loop.
  const unchanged = index === history.length - 1 && JSON.stringify(readFrame(frame).flow) === JSON.stringify(flow);
  if (state.notice || unchanged) state.history = history.slice(0, index);
}
