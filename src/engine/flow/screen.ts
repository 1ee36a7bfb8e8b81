import type { AnyEventObject, AnyStateMachine, AnyStateNode, MachineContext } from 'xstate';
import type { FlowScope } from '../scope.js';
import type { Word } from '../text/words.js';
import type { Navigation } from './navigation.js';
import type { Range } from './parsers/parser.js';
import type { ScreenOptions, State, StateOptions } from './types.js';

export const NEEDS_PIN = 'needs-pin';

export const PRIVATE = 'starhash-private';

export const RESUMABLE = 'resumable';

/** The tag of a flow that a helper has made. Its states are the framework's, and not the app's to cover. */
export const READY_MADE = 'ready-made';

/** The `meta` of a transition that no flow's author wrote. */
export const UNWRITTEN = { isUnwritten: true } as const;

export const EVENTS = {
  more: 'ussd.more',
  none: 'ussd.none',
  tick: 'ussd.tick',
  entry: 'ussd.entry',
  exhausted: 'ussd.exhausted',
  different: 'ussd.different',
  item: 'ussd.item',
  home: 'ussd.home',
  option: (index: number): string => `ussd.option.${index}`,
} as const;

export interface Option {
  /** Numbered automatically unless set. */
  readonly key?: string;
  readonly label: string;
  /** What choosing it means. If a key's meaning changes between showing and choosing, the choice is not applied. */
  readonly meaning: string;
  readonly event: AnyEventObject;
  /** The line to show, if it cannot be chosen just now. */
  readonly refusal?: string;
  /** It changes the screen in place: the page stays, and Back does not undo it. */
  readonly stays?: boolean;
  /** Its label is part of what a Yes on this screen agrees to. */
  readonly isSummary?: boolean;
}

/** Whether the flow has a route for an event. */
export type Can = (event: AnyEventObject) => boolean;

/** A screen as the caller has it. */
export interface OnShow {
  readonly options: readonly { readonly key: string; readonly label: string }[];
  /** A fixed option has the index -1. */
  option(entry: string): { readonly index: number } | undefined;
  readonly parts: { readonly text: string; readonly can?: Can };
}

/** The part of a longer list that is on show. */
export interface Batch {
  readonly before: number;
  readonly hasMore: boolean;
}

/** An array, or a long list whose options are made only as they are needed. Those have no keys of their own. */
export type Options = Pick<readonly Option[], 'length' | 'at'>;

export type Reading = { readonly event: AnyEventObject } | { readonly error: string };

/** What a state shows and takes. It lives in the state's `meta.screen`. */
export interface Screen<Context = MachineContext> extends ScreenOptions {
  readonly kind: 'menu' | 'list' | 'confirm' | 'text' | 'entry' | 'secret' | 'end';
  text(context: Context, scope: FlowScope): string;
  options?(context: Context, scope: FlowScope, can: Can, navigation: Navigation): Options;
  /** Options with keys of their own, which stand on every page. */
  fixed?(context: Context, scope: FlowScope, can: Can, navigation: Navigation): readonly Option[];
  batch?(context: Context, scope: FlowScope): Batch | undefined;
  /** Takes an entry that is no option's key. */
  read?(entry: string, context: Context, scope: FlowScope, view: OnShow): Reading;
  samples?(context: Context, scope: FlowScope, view: OnShow): readonly string[];
  readonly range?: Range;
  /** Every option as written, shown or not, for diagrams and surveys. `value` is what it sets. */
  readonly written?: readonly { readonly key?: string; readonly label?: string; readonly value?: unknown }[];
  itemLabel?(item: unknown, context: Context, scope: FlowScope): string;
  /** Of a checklist: the event for these items. Undefined if they are too few or too many. */
  choose?(isWanted: (item: unknown) => boolean, context: Context, scope: FlowScope): AnyEventObject | undefined;
  readonly ownKeys?: readonly string[];
  /** Its options take navigation keys on purpose. */
  readonly navigatesItself?: boolean;
  /** The framework's optional words that it may say. */
  readonly words?: readonly Word[];
  /** Its parser reads secrets. */
  readonly readsSecret?: boolean;
  readonly attempts?: number;
  readonly pageSize?: number;
  /** Of a secret outside a gate: `proves` if it may be what proves the caller, `repeats` if it only repeats a new one. */
  readonly secretRole?: 'proves' | 'repeats';
  readonly freshKeys?: boolean;
  /** The end of its text that stands on the page with its options, if it needs several. */
  tail?(context: Context): string | undefined;
  /** It stands for a `finish` of a started flow, which has no parent to return to. */
  readonly isFinish?: boolean;
  /** Back skips this screen. */
  readonly passing?: boolean;
  /** Whoever dialled a shortcut cannot have meant an entry for it. */
  readonly stopsShortcut?: boolean;
}

export function screenOf(node: AnyStateNode): Screen | undefined {
  return node.meta?.screen;
}

export function isReadyMade({ root }: AnyStateMachine): boolean {
  return root.tags.includes(READY_MADE);
}

export function tagsFor(options: StateOptions): string[] {
  return [...(options.needsPin ? [NEEDS_PIN] : []), ...(options.private ? [PRIVATE] : [])];
}

/** The flow cannot be at rest here, as it can at a menu or a text. */
export function isQuestion(screen: Screen | undefined): boolean {
  return screen?.kind === 'confirm' || screen?.kind === 'entry' || screen?.kind === 'secret';
}

/** A text with no way on is as good as an end. */
export function takesAnswer(screen: Screen | undefined): boolean {
  return screen !== undefined && screen.kind !== 'end' && (screen.kind !== 'text' || Boolean(screen.written?.length));
}

const ASKS_FOR_SECRET = /\b(PIN|password|passcode)\b/i;

/** By its kind, its parser or its words. */
export function takesSecret({ kind, readsSecret }: Screen, prompt: string): boolean {
  return kind === 'secret' || Boolean(readsSecret) || ASKS_FOR_SECRET.test(prompt);
}

export function screenState<Context extends MachineContext>(
  screen: Screen<Context>,
  options: ScreenOptions,
): State<Context> {
  const { navigation, onePage, afterWrite } = options;
  return { meta: { screen: { navigation, onePage, afterWrite, ...screen } }, tags: tagsFor(options) };
}
