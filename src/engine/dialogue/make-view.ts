import type { AnyStateMachine } from 'xstate';
import type { Languages } from '../flow/languages.js';
import type { Navigation } from '../flow/navigation.js';
import { navigationFor } from '../flow/navigation.js';
import type { Can } from '../flow/screen.js';
import type { FlowScope, Scope } from '../scope.js';
import { fingerprint } from '../text/fingerprint.js';
import type { ScreenSize } from '../text/gsm.js';
import type { DialogueDraft } from './dialogue-state.js';
import type { ActiveScreen, Inspect } from './flow-tree.js';
import type { SpareTrees } from './spare-trees.js';
import { View } from './view.js';

/** What a dialogue needs of its app and its hop. */
export interface DialogueOptions {
  /** A prepared parent machine. A dialogue that is already closing needs none. */
  readonly machine: AnyStateMachine | undefined;
  /** For the machine, when it starts. */
  readonly input?: unknown;
  readonly navigation: Navigation;
  readonly languages: Languages;
  readonly size: ScreenSize;
  readonly scope: Scope;
  /** The most that its stored state may take. */
  readonly maxBytes?: number;
  readonly inspect?: Inspect;
  readonly spares?: SpareTrees;
  /** Set on a gateway that marks no repeats: whether a request has held this entry, so that a copy could. */
  hasHad?(entry: string): boolean;
}

const CLOSING = { kind: 'end' } as const;

export function screenView(
  { screen, snapshot, at }: ActiveScreen,
  { home, history, fresh }: DialogueDraft,
  options: DialogueOptions,
  scope: FlowScope,
): View {
  const { context } = snapshot;
  const navigation = navigationFor(options.navigation, screen);
  const can: Can = (event) => snapshot.can(event);
  return new View({
    screen,
    text: screen.text(context, scope),
    tail: screen.tail?.(context),
    options: screen.options?.(context, scope, can, navigation) ?? [],
    fixed: screen.fixed?.(context, scope, can, navigation),
    batch: screen.batch?.(context, scope),
    can,
    freshKeys: screen.freshKeys ? fresh?.keys : undefined,
    navigation,
    canGoBack: Boolean(history?.length),
    canGoHome: home !== undefined && home !== at,
    size: options.size,
    say: scope.say,
  });
}

export function closingView(text: string, { navigation, size }: DialogueOptions, { say }: FlowScope): View {
  return new View({ screen: CLOSING, text, options: [], navigation, canGoBack: false, canGoHome: false, size, say });
}

/** A fingerprint of a screen and of what its keys mean. Of a long list, only the keys on the pages shown so far count. */
export function offerOf({ at, screen }: ActiveScreen, view: View, unseen = 0): string {
  const { length } = view.parts.options;
  const options = view.firstOptions(Math.max(length - unseen, 0));
  const hasTwins = view.isLong && new Set(options.map(({ label }) => label)).size < options.length;
  const parts = [at, screen.kind];
  for (const { key, meaning, event } of options)
    parts.push(' ', key, '=', hasTwins ? JSON.stringify(event.value) : meaning);
  for (const { key, meaning } of view.fixed) parts.push(' ', key, '=', meaning);
  if (options.length < length) parts.push(` of ${length}`);
  return fingerprint(parts.join(''));
}
