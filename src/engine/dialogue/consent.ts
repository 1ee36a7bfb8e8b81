import type { GatePrompt } from '../flow/pin-gate.js';
import type { Screen } from '../flow/screen.js';
import type { FlowScope } from '../scope.js';
import { fingerprint } from '../text/fingerprint.js';
import { activeNodes } from '../xstate-internals.js';
import type { Consent, PagePart, Unsure } from './dialogue-state.js';
import type { ActiveScreen, FlowTree } from './flow-tree.js';
import { type KeyedOption, plainKey, type View } from './view.js';

const MOST_UNSURE = 4;

/** What the way in says against an entry. */
export interface Doubts {
  /** It may be a copy of an earlier one. */
  readonly mayBeCopy?: boolean;
  /** The caller may have been looking at another screen. */
  readonly mayBeOtherScreen?: boolean;
  /** That screen may have asked for a secret too. */
  readonly mayBeOtherPrompt?: boolean;
  /** The last reply, for a screen whose wording was not noted. */
  shown?(): string;
  /** It came with the dial, and the app has listed it as one that needs no screen. */
  readonly isAhead?: boolean;
}

/** The entry that a screen took. */
export interface Answered {
  readonly kind: Screen['kind'];
  readonly question: string;
  /** It proves or repeats a secret that is known already. */
  readonly isProof: boolean;
  /** What the caller is asked, if it is in doubt. */
  readonly words: string;
  /** It cannot count as consent to a write. */
  readonly isDoubted: boolean;
  /** The caller has not been shown these words. */
  readonly isUnread: boolean;
}

/** A fingerprint of a screen's words. The labels of a list are part of what its keys mean. */
export function wordingOf(kind: Screen['kind'], text: string, view: View): string {
  return kind === 'menu' ? fingerprint(text, ...view.options.map(({ label }) => label)) : fingerprint(text);
}

export function shownWording({ wording, wordingAt, screen }: PagePart): string | undefined {
  return wordingAt === screen ? wording : undefined;
}

/** A Yes or a secret does not count while part of the text above it is still on a later page. */
export function isUnread({ kind }: Screen, view: View, { unseen = 0 }: PagePart): boolean {
  return (kind === 'confirm' || kind === 'secret') && unseen > view.answers.length;
}

export const isYes = (view: View, option: KeyedOption | undefined): boolean =>
  option !== undefined && option === view.answers[0];

/** The prompt that the state around a PIN gate would give it now. Undefined if it gives none. */
function gatePromptOf(tree: FlowTree, { screen, actor }: ActiveScreen, scope: FlowScope): string | undefined {
  const holder = screen.passing
    ? tree.flows().find(({ snapshot }) => snapshot.children[actor.id] === actor)
    : undefined;
  const node = holder && activeNodes(holder.snapshot).find(({ invoke }) => invoke.some(({ id }) => id === actor.id));
  const prompt: GatePrompt<unknown> | undefined = node?.meta?.gatePrompt;
  return prompt?.(holder?.snapshot.context, scope);
}

export interface Taken {
  readonly tree: FlowTree;
  readonly active: ActiveScreen;
  readonly view: View;
  readonly entry: string;
  readonly option: KeyedOption | undefined;
}

/** Whether the caller is known to have given this entry to these very words. */
export function weigh(taken: Taken, state: PagePart, doubts: Doubts, scope: FlowScope): Answered {
  const { tree, active, view, entry, option } = taken;
  const { kind, passing, secretRole } = active.screen;
  const gatePrompt = gatePromptOf(tree, active, scope);
  const question = gatePrompt ?? view.words;
  const wording = shownWording(state);
  const hasChanged =
    wording === undefined
      ? doubts.shown !== undefined && doubts.shown() !== view.page(state.page ?? 0, state.notice).text
      : wording !== wordingOf(kind, question, view);
  const { unseen = 0 } = state;
  const isUnseen = kind !== 'confirm' && unseen >= (option ? view.parts.options.length - option.index : 1);
  // "Enter it again" asks for a copy.
  const mayBeCopy = doubts.mayBeCopy && secretRole !== 'repeats';
  const isAstray = kind === 'secret' ? doubts.mayBeOtherPrompt : doubts.mayBeOtherScreen;
  const isWhole = kind === 'secret' || isYes(view, option);
  const chosen = isWhole ? question : choiceText(kind, question, option?.label ?? entry);
  const isUnread = hasChanged || isUnseen;
  return {
    // A screen that takes any text is a menu to the caller who chose one of its options.
    kind: option && kind === 'entry' ? 'menu' : kind,
    question,
    words: kind === 'secret' && passing ? (gatePrompt ?? '') : chosen,
    isProof: Boolean(passing) || secretRole === 'repeats',
    isDoubted: !doubts.isAhead && Boolean(isUnread || mayBeCopy || isAstray),
    isUnread,
  };
}

export const choiceText = (kind: Screen['kind'], text: string, label: string): string =>
  kind === 'text' ? text : `${text}\n${label}`;

/** A Yes or a menu key stays the consent past PINs, typed values and Continue. Any other choice takes its place. */
export function consentAfter(
  { active, view, option }: Taken,
  { kind, question }: Answered,
  earlier: Consent | undefined,
  givenAt: number,
): Consent | undefined {
  if (!option || option.stays || kind === 'text' || kind === 'secret') return earlier;
  if (isYes(view, option)) return { at: active.at, text: fingerprint(question), givenAt };
  return { at: active.at, text: fingerprint(choiceText(kind, question, option.label)), key: option.key, givenAt };
}

/** Settles the doubts that wait for the caller's next entry of their own. */
export function unsureOnHearing(unsure: readonly Unsure[], entry: string): readonly Unsure[] | undefined {
  const key = plainKey(entry);
  const left = unsure.filter(({ keys }) => keys?.includes(key) ?? true).map(({ text }) => ({ text }));
  return left.length > 0 ? left : undefined;
}

/** A doubt lasts until a confirm screen, which sums up the order. */
export function unsureAfter(
  { view, option }: Taken,
  { kind, words, isDoubted, isUnread }: Answered,
  earlier: readonly Unsure[] | undefined,
  { mayBeCopy }: Doubts,
): readonly Unsure[] | undefined {
  if (kind === 'confirm') return isDoubted && isYes(view, option) ? [{ text: words }] : undefined;
  if (!isDoubted || kind === 'secret' || !(isUnread || mayBeCopy || earlier)) return earlier;
  const isOpen = option && mayBeCopy && !isUnread && !view.isLong;
  const keys = isOpen ? [...view.options, ...view.fixed].map(({ key }) => plainKey(key)) : undefined;
  return [...(earlier ?? []), { text: words, keys }].slice(-MOST_UNSURE);
}
