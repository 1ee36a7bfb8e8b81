import { navigationFor } from '../flow/navigation.js';
import type { Can } from '../flow/screen.js';
import type { FlowScope } from '../scope.js';
import { fingerprint } from '../text/fingerprint.js';
import type { DialogueState } from './dialogue-state.js';
import type { ActiveScreen } from './flow-tree.js';
import type { Stage } from './stage.js';
import { View } from './view.js';

const CLOSING = { kind: 'end' } as const;

export function screenView(
  { screen, snapshot, at }: ActiveScreen,
  { home, history }: DialogueState,
  stage: Stage,
  scope: FlowScope,
): View {
  const { context } = snapshot;
  const navigation = navigationFor(stage.navigation, screen);
  const can: Can = (event) => snapshot.can(event);
  return new View({
    screen,
    text: screen.text(context, scope),
    options: screen.options?.(context, scope, can, navigation) ?? [],
    fixed: screen.fixed?.(context, scope, can, navigation),
    batch: screen.batch?.(context, scope),
    can,
    navigation,
    canGoBack: Boolean(history?.length),
    canGoHome: home !== undefined && home !== at,
    size: stage.size,
    say: scope.say,
  });
}

export function closingView(text: string, { navigation, size }: Stage, { say }: FlowScope): View {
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
