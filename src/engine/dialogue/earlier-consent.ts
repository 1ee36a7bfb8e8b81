import { type FlowScope, withScope } from '../scope.js';
import { fingerprint } from '../text/fingerprint.js';
import type { Answered } from './consent.js';
import { choiceText } from './consent.js';
import type { Consent, ConsentPart, DialogueDraft } from './dialogue-state.js';
import type { History } from './history.js';
import type { DialogueOptions } from './make-view.js';
import { screenView } from './make-view.js';
import { restore } from './restore.js';

/** How the screen of a consent from an earlier hop would read now. */
export interface ConsentReview {
  /** Undefined if the screen can no longer be shown. */
  readonly text: string | undefined;
  /** The caller has not agreed to these words in this dialogue. */
  readonly hasChanged: boolean;
  /** It would have changed even if no time had passed, so the flow may hold values from words that are gone. */
  readonly isOutdated: boolean;
}

const HAS_NUMBER = /\p{Nd}/u;

/** What the caller must be asked before a write. Undefined if their consent is certain. `answered` is this hop's screen. */
export function doubtOf(
  { consent, unsure = [] }: ConsentPart,
  answered: Answered | undefined,
  isInDoubt: boolean,
  now?: ConsentReview,
): string | undefined {
  const isDoubted = isInDoubt || answered?.isDoubted;
  if (!isDoubted && unsure.length === 0 && !now?.hasChanged) return undefined;
  // A prompt for a secret may be the only screen that names the order.
  const last = isDoubted ? (answered?.words() ?? '') : (answered?.kind === 'secret' && answered.words()) || undefined;
  // A PIN prompt may say nothing of what it is for.
  const order = now?.hasChanged || consent?.key === undefined || last === '' ? now?.text : undefined;
  const lines = unsure.map(({ text, label }, index) => {
    const later = [order, ...unsure.slice(index + 1).map((each) => each.text), last].filter(Boolean).join();
    // The title of a menu on the way is no part of the order, unless it alone has a sum.
    const isOnTheWay =
      label &&
      text !== order &&
      text !== last &&
      later &&
      (HAS_NUMBER.test(later) || !HAS_NUMBER.test(text.slice(0, -label.length)));
    return isOnTheWay ? label : text;
  });
  const before = order && lines.includes(order) ? undefined : order;
  return [...new Set([before, ...lines, last])].filter(Boolean).join('\n');
}

export function reviewConsent(
  consent: Consent,
  state: DialogueDraft,
  history: History,
  options: DialogueOptions,
  scope: FlowScope,
): ConsentReview {
  const frame = history.find(consent.at);
  const wordsIn = (each: FlowScope): string | undefined =>
    withScope(each, () => {
      try {
        const active = options.machine && frame && restore(options.machine, frame.flow, undefined)?.screen();
        if (!active) return undefined;
        const view = screenView(active, state, options, each);
        if (consent.key === undefined) return view.words;
        return choiceText(active.screen.kind, view.words, view.option(consent.key)?.label ?? '');
      } catch {
        return undefined;
      }
    });
  const differs = (words: string | undefined): boolean => words !== undefined && fingerprint(words) !== consent.text;
  const text = wordsIn(scope);
  const hasChanged = differs(text);
  const then = (): FlowScope => Object.create(scope, { now: { value: consent.givenAt } });
  return {
    text,
    hasChanged: hasChanged || Boolean(consent.isKept),
    isOutdated: hasChanged && differs(wordsIn(then())),
  };
}
