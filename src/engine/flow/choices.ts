import type { MachineContext } from 'xstate';
import type { FlowScope } from '../scope.js';
import { fingerprint } from '../text/fingerprint.js';
import { messageKeyOf } from './catalogue.js';
import { routesOf, transitions } from './routes.js';
import { type Can, EVENTS, type Option, type Screen } from './screen.js';
import { type FlowNames, type Next, type Route, type State, type Text, textOf } from './types.js';

export interface Choice<Context extends MachineContext> {
  readonly label: string | ((context: Context, scope: FlowScope) => string);
  readonly key?: string;
  /** Stands for a computed label in diagrams. */
  readonly word?: string;
  readonly next: Next<Context>;
}

/** An option that stands on every page of a list, such as "9. Help". `when` hides it. */
export type FixedOption<Context extends MachineContext, Names extends FlowNames = FlowNames> = {
  /** The items' numbers skip it. */
  readonly key: string;
  readonly label: Text<Context>;
} & Route<Context, undefined, Names>;

interface Choices<Context extends MachineContext> {
  readonly written: Screen['written'];
  options(context: Context, scope: FlowScope, can: Can): Option[];
  readonly on: State<Context>['on'];
}

/** Undefined unless the option sets one text, number or flag, which is written out. */
function valueSetBy(routes: readonly { readonly set?: unknown }[]): unknown {
  const values = routes.flatMap(({ set }) => (typeof set === 'object' && set ? Object.values(set) : []));
  return values.length === 1 && typeof values[0] !== 'object' ? values[0] : undefined;
}

/** Options that lead to states: what a screen lists, and the transitions of its state. */
export function choicesOf<Context extends MachineContext>(choices: readonly Choice<Context>[]): Choices<Context> {
  const prepared = choices.map(({ key, label, word, next }, index) => {
    const routes = routesOf(next);
    const fixedLabel = typeof label === 'string' ? label : messageKeyOf(label);
    const effects = routes.map(({ next, set }) => `${next} ${typeof set === 'function' ? set : JSON.stringify(set)}`);
    return {
      key,
      label,
      fixedLabel,
      word,
      value: valueSetBy(routes),
      // A computed label may change from hop to hop, so its code stands in for it.
      meaning: fingerprint(`${fixedLabel ?? word ?? label}>${effects}`),
      guarded: routes.every((route) => route.when),
      event: { type: EVENTS.option(index) },
      transitions: transitions(routes),
    };
  });
  // Options made in a loop share their code, and only their labels tell them apart.
  const twins = new Set(
    prepared.map(({ meaning }) => meaning).filter((meaning, index, all) => all.indexOf(meaning) !== index),
  );
  return {
    written: prepared.map(({ key, fixedLabel, word, value }) => ({ key, label: fixedLabel ?? word, value })),
    options: (context, scope, can) =>
      prepared
        .filter(({ guarded, event }) => !guarded || can(event))
        .map(({ key, label, meaning, event }) => {
          const text = textOf(label, context, scope);
          return { key, event, label: text, meaning: twins.has(meaning) ? meaning + text : meaning };
        }),
    on: Object.fromEntries(prepared.map((choice) => [choice.event.type, choice.transitions])),
  };
}

export function fixedChoices<Context extends MachineContext>(
  options: readonly FixedOption<Context>[] = [],
): Choices<Context> {
  const keyless = options.find(({ key }) => !key);
  if (keyless) throw new Error(`The fixed option to "${keyless.next}" needs a \`key\`, such as "9".`);
  return choicesOf(options.map((option) => ({ ...option, next: option })));
}
