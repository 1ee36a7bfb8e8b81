import { type FlowScope, withScope } from '../scope.js';
import { fingerprint } from '../text/fingerprint.js';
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
  readonly hasChanged: boolean;
  /** It would have changed even if no time had passed, so the flow may hold values from words that are gone. */
  readonly isOutdated: boolean;
}

/** What the caller must be asked before a write. Undefined if their consent is certain. `last` is this hop's own doubt. */
export function doubtOf({ consent, unsure = [] }: ConsentPart, last?: string, now?: ConsentReview): string | undefined {
  if (last === undefined && unsure.length === 0 && !now?.hasChanged) return undefined;
  // A PIN prompt may say nothing of what it is for.
  const order = now?.hasChanged || consent?.key === undefined || last === '' ? now?.text : undefined;
  return [...new Set([order, ...unsure.map(({ text }) => text), last])].filter(Boolean).join('\n');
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
  return { text, hasChanged, isOutdated: hasChanged && differs(wordsIn(then())) };
}
