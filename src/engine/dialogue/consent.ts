import type { GatePrompt } from '../flow/pin-gate.js';
import type { Screen } from '../flow/screen.js';
import type { FlowScope } from '../scope.js';
import { toAsciiDigits } from '../text/digits.js';
import { fingerprint } from '../text/fingerprint.js';
import { activeNodes } from '../xstate-internals.js';
import type { CallerPart, Consent, ConsentPart, PagePart, Unsure } from './dialogue-state.js';
import type { ActiveScreen, FlowTree } from './flow-tree.js';
import { labelOfPrompt, orderInPrompt } from './order-words.js';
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
  /** The session store has lost hops, in which any key may have been shown. */
  readonly hasGaps?: boolean;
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
  words(): string;
  /** It cannot count as consent to a write. */
  readonly isDoubted: boolean;
  /** The caller has not been shown these words. */
  readonly isUnread: boolean;
  /** They have been shown the text above its options, as it is now. */
  readonly isTextRead: boolean;
  /** It holds a key that only this screen has shown, so it is the caller's own answer to it. */
  readonly isFresh: boolean;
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
  readonly hasFreshKey: boolean;
}

/** Whether the caller is known to have given this entry to these very words. */
export function weigh(taken: Taken, state: PagePart, doubts: Doubts, scope: FlowScope): Answered {
  const { tree, active, view, entry, option, hasFreshKey } = taken;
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
  const isFresh = hasFreshKey && !doubts.mayBeCopy && !doubts.hasGaps;
  const isOutOfStep = !isFresh && (kind === 'secret' ? doubts.mayBeOtherPrompt : doubts.mayBeOtherScreen);
  const wordsToAsk = (): string => {
    if (kind === 'secret') return passing && !gatePrompt ? '' : orderInPrompt(question, scope.say('enterPin'));
    if (isYes(view, option)) return question;
    return choiceText(kind, kind === 'text' ? question : labelOfPrompt(question), option?.label ?? entry);
  };
  const isUnread = hasChanged || isUnseen;
  return {
    // A screen that takes any text is a menu to the caller who chose one of its options.
    kind: option && kind === 'entry' ? 'menu' : kind,
    question,
    words: wordsToAsk,
    isProof: Boolean(passing) || secretRole === 'repeats',
    isDoubted: !doubts.isAhead && Boolean(isUnread || mayBeCopy || isOutOfStep),
    isUnread,
    isTextRead: !hasChanged && unseen <= view.parts.options.length,
    isFresh,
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

/** After a survey's kept answer. It consents to nothing, settles no doubt, and brings its own doubt with it. */
export function keptConsent(
  taken: Taken,
  { consent: earlier, unsure }: ConsentPart,
  isDoubted: boolean,
  scope: FlowScope,
): ConsentPart {
  const answered = weigh(taken, {}, { isAhead: true }, scope);
  const consent = consentAfter(taken, answered, earlier, scope.now);
  return {
    consent: consent && consent !== earlier ? { ...consent, isKept: true } : earlier,
    unsure: isDoubted ? [...(unsure ?? []), { text: answered.words(), isCopy: true }].slice(-MOST_UNSURE) : unsure,
  };
}

/** Settles the doubts that wait for the caller's next entry of their own. */
export function unsureOnHearing(unsure: readonly Unsure[], entry: string): readonly Unsure[] | undefined {
  const key = plainKey(entry);
  const left = unsure.filter(({ keys }) => keys?.includes(key) ?? true).map(({ keys, ...rest }) => rest);
  return left.length > 0 ? left : undefined;
}

/** A doubt lasts until a confirm screen, which sums up the order. So does a PIN prompt with a fresh key and words of its own. */
export function unsureAfter(
  { view, option }: Taken,
  { kind, words, isDoubted, isUnread, isTextRead, isFresh }: Answered,
  earlier: readonly Unsure[] | undefined,
  { mayBeCopy }: Doubts,
): readonly Unsure[] | undefined {
  if (kind === 'confirm') return isDoubted && isYes(view, option) ? [{ text: words() }] : undefined;
  if (kind === 'secret' && isFresh && earlier && words()) {
    const left = earlier.filter(({ isCopy }) => !isCopy);
    return left.length > 0 ? left : undefined;
  }
  if (!isDoubted || kind === 'secret' || !(isUnread || mayBeCopy || earlier)) return earlier;
  const isOpen = option && mayBeCopy && !isUnread && !view.isLong;
  const keys = isOpen ? [...view.options, ...view.fixed].map(({ key }) => plainKey(key)) : undefined;
  const label = isTextRead && kind !== 'text' ? option?.label : undefined;
  return [...(earlier ?? []), { text: words(), keys, label, isCopy: !isUnread || undefined }].slice(-MOST_UNSURE);
}

// The framework's own keys have a leading zero, so that no amount or menu key is typed for one by chance.
export const FIRST_OWN_KEY = 71;

/** Keys that no request has held, so that no copy can be one of them. */
export function unusedKeys(count: number, first: number, hasHad: (entry: string) => boolean): string[] {
  const keys: string[] = [];
  for (let number = first; keys.length < count; number++) if (!hasHad(`0${number}`)) keys.push(`0${number}`);
  return keys;
}

/** Gives a screen new keys, unless it has unused ones for this very order. */
export function renewKeys(
  state: PagePart & CallerPart,
  { at, screen }: ActiveScreen,
  words: string,
  hasHad: (entry: string) => boolean,
): void {
  const order = fingerprint(at, words);
  if (state.fresh?.order === order && !state.fresh.keys.some(hasHad)) return;
  // The question before a write has shown a key beside each that was typed at it.
  const wasShown = (key: string): boolean => [-1, 0, 1].some((by) => hasHad(`0${Number(key) + by}`));
  const keys = unusedKeys(screen.kind === 'secret' ? 1 : 2, (state.lastKey ?? FIRST_OWN_KEY - 1) + 1, wasShown);
  state.fresh = { keys, order };
  state.lastKey = Number(keys.at(-1));
}

/** An entry that begins with one of the framework's keys, in its two parts. */
export function splitKey(entry: string): { key: string; secret: string } | undefined {
  const [, key, secret] = /^(0[7-9]\d|01\d\d)[\s*]*(.{3,})$/s.exec(toAsciiDigits(entry.trim())) ?? [];
  return key && secret ? { key, secret } : undefined;
}

/** A secret without the fresh key that was typed before it. Undefined if there is none. */
export function afterFreshKey(entry: string, { parts: { screen, freshKeys } }: View): string | undefined {
  const split = screen.kind === 'secret' && freshKeys ? splitKey(entry) : undefined;
  return split && split.key === freshKeys?.[0] ? entry.slice(-split.secret.length) : undefined;
}
