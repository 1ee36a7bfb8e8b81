import { FIRST_OWN_KEY, unusedKeys } from '../../engine/dialogue/consent.js';
import type { DialogueState } from '../../engine/dialogue/dialogue-state.js';
import { View } from '../../engine/dialogue/view.js';
import { ACTIONS } from '../../engine/flow/navigation.js';
import type { Screen } from '../../engine/flow/screen.js';
import { measure } from '../../engine/text/gsm.js';
import type { Problem } from './findings.js';
import { scriptWarnings } from './script-warnings.js';

export const LEAKED_VALUE = /\b(undefined|NaN|null|Invalid Date)\b|\[object \w+\]/;

const NUMBER_NOISE = /\d+\.\d{10,}(e[+-]\d+)?|\b\d(\.\d+)?e[+-]\d+\b|\bInfinity\b|∞/;

// As on a gateway that marks no repeats, where the screen is longest.
const FRESH_KEYS = unusedKeys(2, FIRST_OWN_KEY, () => false);

/** What is wrong with one screen as it is shown. */
export function* screenProblems(screen: Screen, view: View, { notice, page }: DialogueState): Generator<Problem> {
  // Its first page has stood for all of them.
  if (page && view.isLong) return;
  const whole = [notice?.text, ...view.blocks().map(({ text }) => text)].join('\n');
  const leaked = LEAKED_VALUE.exec(whole);
  const noise = NUMBER_NOISE.exec(whole);
  if (leaked)
    yield ['bad-text', `It shows "${leaked[0]}". Set that value on every way to this screen, and format it as text.`];
  if (noise) yield ['number-noise', `It shows "${noise[0]}". Round the number, and never divide by zero.`];
  yield* scriptWarnings([notice?.text, view.parts.text, ...view.options.map(({ label }) => label)].join('\n'));
  if (!page)
    yield* sizeProblems(screen, screen.freshKeys ? new View({ ...view.parts, freshKeys: FRESH_KEYS }) : view, notice);
  if (screen.kind === 'end') return;
  yield* keyProblems(screen, view);
  if ((!screen.read || screen.kind === 'list') && view.options.length + view.fixed.length === 0)
    yield* wayOutProblems(screen, view);
}

function* sizeProblems(screen: Screen, view: View, notice: DialogueState['notice']): Generator<Problem> {
  const pages = view.pages(notice);
  if (pages.length === 1) return;
  const { limit } = view.parts.size;
  const blocks = view.blocks();
  if (screen.onePage) {
    const { used, room, unit } = measure([notice?.text ?? [], blocks.map(({ text }) => text)].flat().join('\n'), limit);
    yield [
      'pages',
      `It is marked \`onePage\` but takes ${pages.length} pages: ${used} ${unit} and a footer, where ${room} fit. Shorten its text or its values.`,
    ];
  }
  // A review is as long as the answers are, and its Confirm stands on its last page.
  const isConsent =
    screen.kind === 'secret' || (screen.kind === 'confirm' && view.answers.length === view.options.length);
  if (isConsent && !screen.onePage && view.pages(undefined).length > 1) {
    yield [
      'consent-pages',
      'It asks for a consent on more than one page, so the caller must turn to the last before it counts. Shorten its text or its values.',
    ];
  }
  const unbreakable = blocks.flatMap(({ text, option }) => (option ? text : text.split(/\s+/)));
  const lines = new Set(pages.flatMap(({ text }) => text.split('\n')));
  const cut = unbreakable.find((piece) => !lines.has(piece) && !pages.some(({ text }) => text.includes(piece)));
  if (cut) {
    const { used, room, unit } = measure(cut, limit);
    yield [
      'cannot-fit',
      `"${cut.slice(0, 30)}..." is cut across pages: with the footer, its ${used} ${unit} do not fit in ${room}. Shorten it, or limit the values in it.`,
    ];
  }
}

function* keyProblems({ navigatesItself }: Screen, view: View): Generator<Problem> {
  for (const option of [...view.options, ...view.fixed]) {
    const first = view.option(option.key);
    if (first !== option) {
      yield [
        'duplicate-key',
        `"${option.key}" is the key of both "${first?.label}" and "${option.label}". Give each its own.`,
      ];
    }
  }
  for (const action of navigatesItself ? [] : ACTIONS) {
    const key = view.parts.navigation[action];
    const option = key && view.option(key);
    if (!option) continue;
    const meant = `navigation: { ${action}: ${action === 'more' ? "'99'" : 'false'} }`;
    yield [
      'hidden-key',
      `The key "${key}" of "${option.label}" hides the ${action} key. Choose another, or give the screen ${meant}.`,
    ];
  }
}

function* wayOutProblems(screen: Screen, view: View): Generator<Problem> {
  const { canGoBack, canGoHome } = view.parts;
  const isOnlyScreen = !canGoBack && !canGoHome;
  const canLeave = (canGoBack && view.keyOf('back')) || (canGoHome && view.keyOf('home'));
  if (canLeave && !(screen.kind === 'menu' && screen.written?.length === 0)) return;
  if (screen.kind === 'menu') {
    yield ['dead-end', 'The menu has no option on show. Add one with no `when`, or route round the menu.'];
  } else if (!(isOnlyScreen && view.keyOf('exit'))) {
    yield ['dead-end', 'No key leads on, back or home. Give it `next`, turn a navigation key on, or make it an end().'];
  }
}
