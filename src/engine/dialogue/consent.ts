import type { GatePrompt } from '../flow/pin-gate.js';
import type { Screen } from '../flow/screen.js';
import { type FlowScope, withScope } from '../scope.js';
import type { Consent, DialogueState } from './dialogue-state.js';
import { fingerprint } from './fingerprint.js';
import { type ActiveScreen, activeNodes, type FlowTree } from './flow-tree.js';
import type { KeyedOption, View } from './view.js';

/** What the way in says against an entry. */
export interface Doubts {
  /** It may be a copy of an earlier one. */
  readonly mayBeCopy?: boolean;
  /** The caller may have been looking at another screen. */
  readonly mayBeOtherScreen?: boolean;
  /** That screen may have asked for a secret too. */
  readonly mayBeOtherPrompt?: boolean;
  /** It came with the dial, and the app has listed it as one that needs no screen. */
  readonly isAhead?: boolean;
}

/** The entry that a screen took. */
export interface Answered {
  readonly kind: Screen['kind'];
  readonly question: string;
  /** It proves or repeats a secret that is known already. */
  readonly isProof: boolean;
  /** Set if it cannot count as consent to a write: what the caller must then be asked. */
  readonly doubt?: string;
}

/** A fingerprint of a screen's words. The labels of a list are part of what its keys mean. */
export function wordingOf(kind: Screen['kind'], text: string, view: View): string {
  return kind === 'menu' ? fingerprint(text, ...view.options.map(({ label }) => label)) : fingerprint(text);
}

/** A Yes or a secret does not count while part of the text above it is still on a later page. */
export function isUnread({ kind }: Screen, view: View, { unseen = 0 }: DialogueState): boolean {
  return (kind === 'confirm' || kind === 'secret') && unseen > view.parts.options.length;
}

export const isYes = ({ kind }: Screen, option: KeyedOption | undefined): boolean =>
  kind === 'confirm' && option?.index === 0;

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
export function weigh(taken: Taken, state: DialogueState, doubts: Doubts, scope: FlowScope): Answered {
  const { tree, active, view, entry, option } = taken;
  const { kind, passing, confides } = active.screen;
  const gatePrompt = gatePromptOf(tree, active, scope);
  const question = gatePrompt ?? view.parts.text;
  const hasChanged = state.wording !== undefined && state.wording !== wordingOf(kind, question, view);
  const isUnseen =
    kind !== 'confirm' && option !== undefined && view.parts.options.length - option.index <= (state.unseen ?? 0);
  // "Enter it again" asks for a copy.
  const mayBeCopy = doubts.mayBeCopy && confides !== -1;
  const isAstray = kind === 'secret' ? doubts.mayBeOtherPrompt : doubts.mayBeOtherScreen;
  const answered = { kind, question, isProof: Boolean(passing) || confides === -1 };
  if (doubts.isAhead || !(hasChanged || isUnseen || mayBeCopy || isAstray)) return answered;
  if (kind === 'secret') return { ...answered, doubt: passing ? (gatePrompt ?? '') : question };
  const answer = isYes(active.screen, option) || kind === 'text' ? [] : [option?.label ?? entry];
  return { ...answered, doubt: [question, ...answer].join('\n') };
}

/** A Yes stays the consent while only PINs and typed values follow it. Any other choice takes its place. */
export function consentAfter(
  { active, option }: Taken,
  answered: Answered,
  earlier: Consent | undefined,
): Consent | undefined {
  if (answered.kind === 'secret' || answered.kind === 'entry') return earlier;
  if (!isYes(active.screen, option)) return undefined;
  return {
    at: active.at,
    text: fingerprint(answered.question),
    isInDoubt: answered.doubt === undefined ? undefined : true,
  };
}

/**
 * What the caller must be asked before a write, unless their consent to it is certain. `restoreAt` gives the flows as
 * they were at an earlier screen.
 */
export function doubtOf(
  consent: Consent | undefined,
  answered: Answered | undefined,
  restoreAt: (at: string) => FlowTree | undefined,
  scope: FlowScope,
): string | undefined {
  if (!consent || answered?.kind === 'confirm') return answered?.doubt;
  // The Yes came in an earlier hop, and its values may have changed since.
  const text = withScope(scope, () => textOnShow(restoreAt(consent.at), scope));
  const hasChanged = text !== undefined && fingerprint(text) !== consent.text;
  if (!consent.isInDoubt && !hasChanged && answered?.doubt === undefined) return undefined;
  return [text, answered?.doubt].filter(Boolean).join('\n');
}

function textOnShow(tree: FlowTree | undefined, scope: FlowScope): string | undefined {
  const active = tree?.screen();
  try {
    return active?.screen.text(active.snapshot.context, scope);
  } catch {
    return undefined;
  }
}
