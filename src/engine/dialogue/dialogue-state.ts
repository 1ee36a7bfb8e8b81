import type { Cart } from '../gateway/exchange.js';
import type { KeptAnswer, SheetContent, SheetPlace, SheetStatus } from '../services/answer-sheets.js';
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
  /** Of a screen in a survey: `OpenSurvey.given` as it was there. */
  readonly given?: readonly number[];
}

/** An entry that the caller may not have given to the screen that took it, on its way to a write. */
export interface Unsure {
  /** That screen's words, and the answer. */
  readonly text: string;
  /** For what may be a copy: the screen's keys. If the caller's next entry is none of them, they had seen it go. */
  readonly keys?: readonly string[];
  /** It is in doubt only because of copies. */
  readonly isCopy?: boolean;
  /** The label alone, if it chose from a menu. */
  readonly label?: string;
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
  /** A survey has kept it from an earlier dialogue, so it lets no write start. */
  readonly isKept?: true;
}

/** A write that is done or in doubt, and that no screen has followed yet. */
export interface UntoldWrite {
  readonly outcome: 'done' | 'unknown' | 'pending';
  /** The states that say "nothing was done": where the failure of this hop's writes would have led. */
  readonly failsTo: readonly string[];
  /** Only plain promises have run, which may have been reads. */
  readonly isAssumed?: boolean;
  /** A later write has failed, and none has made up for it. */
  readonly isBroken?: boolean;
  /**
   * Since the write, an error has taken a route, and the flow has not dealt with it. `denies`: the route is one for
   * "nothing was done". `fails`: it is for something that the request needed. `lacks`: only a read failed.
   * `recovered`: a later read answered, or the flow went on as it does after a success.
   */
  readonly slip?: 'denies' | 'fails' | 'lacks' | 'recovered';
}

/** What is known of the caller. It passes to the framework's own screens, and outlives the flow. */
export interface CallerPart {
  /** Left out by an app with one language. */
  language?: string;
  /** The names of the PIN checks passed. */
  passed?: string[];
  /** The prompts of those checks, where they have their own. */
  prompts?: Record<string, string>;
  /** How many secrets the caller has given outside a gate. What follows them cannot be shown to a redial. */
  confided?: number;
  /** The number of the last fresh key shown. None is shown for two orders. */
  lastKey?: number;
}

/** The page on show. `paging.ts` keeps it. */
export interface PagePart {
  /** The id of the state on show. */
  screen?: string;
  /** That screen is left out of a caller's history. */
  isPrivate?: boolean;
  page?: number;
  notice?: Notice;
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
  /** Its fresh keys, and a fingerprint of the order that they were shown with. */
  fresh?: { readonly keys: readonly string[]; readonly order: string };
}

/** The running flows. `Dialogue` keeps it. */
export interface FlowPart {
  flow?: StoredSnapshot;
  /** `Frame.at` of the first screen after the start or Home. */
  home?: string;
  /** Entries refused on this screen. */
  refused?: number;
  wrongPins?: number;
}

/** The way back. `History` keeps it. */
export interface HistoryPart {
  /** Each is a `Frame` in JSON, which most hops never read. */
  history?: string[];
  /** The large values of packed frames that the flow on show does not hold. Set whenever a frame is packed. */
  values?: Record<string, string>;
}

/** What the caller has agreed to so far. `consent.ts` works it out. */
export interface ConsentPart {
  consent?: Consent;
  unsure?: readonly Unsure[];
  /** `Frame.at` of the screen that the caller was last sent back to, because its words had changed. */
  sentBack?: string;
}

/** `WriteWatch` keeps it. */
export interface WritePart {
  /** Only between a write and the next screen. */
  standing?: UntoldWrite;
  /** The path of the innermost running flow in which a write was done or left in doubt. */
  wroteIn?: string;
  /** Goes out with the last page of the closing text. */
  cart?: Cart;
}

/** A flow with no dial. Its machine stands in place of the parent, also while a dial has taken up its question. */
export interface Started {
  /** Derived from its key. */
  readonly id: string;
  /** The id of its machine. */
  readonly flow: string;
  /** How long each question waits. */
  readonly withinMs: number;
  /** Set if another phone has asked: that write, and its deadline, which holds for every question. */
  readonly askedBy?: { readonly write: string; readonly until: number };
  /** It sends no SMS, until a dial takes it up. */
  readonly isSilent?: boolean;
  /** The journal entry of the question that this dialogue may answer. Its next write closes that. */
  readonly question?: string;
}

/** The answers of the survey that was last entered. */
export interface OpenSurvey extends SheetPlace, Omit<SheetContent, 'given' | 'ahead'> {
  readonly status: SheetStatus;
  /** Every answer that this dialogue has met. `given`, `ahead` and Back's frames hold places in it. */
  readonly pool: readonly KeptAnswer[];
  readonly given: readonly number[];
  readonly ahead: readonly number[];
  readonly isUnsaved?: true;
  /** It is `submitting` only for the write that has just begun. */
  readonly isMarkedHere?: true;
}

/** `Survey` keeps it. */
export interface SurveyPart {
  survey?: OpenSurvey;
}

type WhileOpen = FlowPart & HistoryPart & ConsentPart & WritePart & SurveyPart;

/** A dialogue within one hop, as the steps of `Dialogue` change it. */
export type DialogueDraft = CallerPart & PagePart & WhileOpen & { closing?: string; started?: Started };

/**
 * All that is kept of a dialogue between hops. Once its closing text is known, the flows are dropped, with any sealed
 * secret in them. It is stored as it is, so the names of its fields are part of the session and journal formats.
 */
export type DialogueState = Readonly<
  CallerPart &
    PagePart & { started?: Started } & (
      | (WhileOpen & { closing?: undefined })
      | ({ closing: string; cart?: Cart } & { [Field in Exclude<keyof WhileOpen, 'cart'>]?: undefined })
    )
>;

export function callerPartOf({ language, passed, prompts, confided, lastKey }: CallerPart): CallerPart {
  return { language, passed, prompts, confided, lastKey };
}

/** Drops the screens that led here, and what the caller agreed to on them. */
export function forgetWay(state: HistoryPart & ConsentPart): void {
  state.history = undefined;
  state.consent = undefined;
  state.unsure = undefined;
}

export function clearScreen(state: PagePart & FlowPart): void {
  state.offered = undefined;
  state.wording = undefined;
  state.unseen = undefined;
  state.fresh = undefined;
  state.page = undefined;
  state.notice = undefined;
  state.refused = undefined;
}
