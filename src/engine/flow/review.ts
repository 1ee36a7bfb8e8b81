import type { MachineContext } from 'xstate';
import { aFunction, aList, checkOptions, orNull, required } from '../options.js';
import { flowScope, type Hop } from '../scope.js';
import { type Choice, choicesOf } from './choices.js';
import { type Option, type Screen, screenState } from './screen.js';
import type { ConsentOptions } from './types.js';
import { type FlowNames, type Next, type ScreenOptions, type State, type Text, textOf } from './types.js';

export interface ReviewRow<Context, Names extends FlowNames = FlowNames> {
  /** The answer, as the caller should read it: `({ age }) => `Age: ${age}``. */
  readonly label: Text<Context>;
  /** The sibling state that asks it. Further states, whose answers depend on it, are asked again too. */
  readonly change: Names['state'] | readonly [Names['state'], ...Names['state'][]];
  /** Hides the row. If a change brings it into view, its question is asked. */
  readonly when?: (context: Context, hop: Hop) => boolean;
}

export interface ReviewOptions<Context extends MachineContext, Names extends FlowNames = FlowNames>
  extends ScreenOptions,
    ConsentOptions {
  /** Where Confirm leads. */
  readonly yes: Next<Context, undefined, Names>;
  /** Adds Cancel. */
  readonly no?: Next<Context, undefined, Names>;
}

export interface Row {
  readonly states: readonly string[];
  isShown(context: MachineContext): boolean;
}

export const rowEvent = (index: number): string => `ussd.change.${index}`;

/** Its rows lead nowhere until `joinReviews` has joined them to its siblings. */
export function review<Context extends MachineContext>(
  title: Text<Context>,
  written: readonly ReviewRow<Context>[],
  options: ReviewOptions<Context>,
): State<Context> {
  checkOptions('review()', { rows: written }, { rows: required(aList("[{ label: 'Age', change: 'age' }]")) });
  for (const row of written)
    checkOptions('review()', row, { when: orNull(aFunction('(context) => context.age > 17')) });
  if (!options.yes) throw new Error('review() needs `yes`: the name of the state to go to.');
  const rows = written.map(
    ({ change, when }): Row => ({
      states: [change].flat(),
      isShown: (context) => when?.(context as Context, flowScope()) ?? true,
    }),
  );
  const answer = (word: 'confirm' | 'cancel', next: Next<Context> | undefined): Choice<Context>[] =>
    next ? [{ label: (_, scope) => scope.say(word), word, next }] : [];
  const answers = choicesOf([...answer('confirm', options.yes), ...answer('cancel', options.no)]);
  const screen: Screen<Context> = {
    kind: 'confirm',
    freshKeys: options.freshKeys,
    words: options.no ? ['confirm', 'cancel'] : ['confirm'],
    text: (context, scope) => textOf(title, context, scope),
    options: (context, scope, can) => [
      ...written.flatMap(({ label }, index): Option[] =>
        rows[index]?.isShown(context)
          ? [
              {
                label: textOf(label, context, scope),
                meaning: String(rows[index].states),
                event: { type: rowEvent(index) },
                isSummary: true,
              },
            ]
          : [],
      ),
      ...answers.options(context, scope, can),
    ],
  };
  const { meta, tags } = screenState(screen, options);
  return { meta: { ...meta, rows }, tags, on: answers.on };
}
