import { closest } from 'fastest-levenshtein';
import type { AnyStateNodeConfig } from 'xstate';

type States = AnyStateNodeConfig['states'];

function targetsIn(transitions: unknown): string[] {
  return [transitions].flat().flatMap((each) => {
    const target = typeof each === 'object' && each && 'target' in each ? each.target : each;
    return [target].flat().filter((name) => typeof name === 'string');
  });
}

/** Undefined if the path leads to a state. */
function hintFor(path: string, states: States = {}): string | undefined {
  const [first = '', ...rest] = path.split('.');
  const names = Object.keys(states);
  if (!names.includes(first)) return names.length > 0 ? `Did you mean "${closest(first, names)}"?` : undefined;
  return rest.length > 0 ? hintFor(rest.join('.'), states[first]?.states) : undefined;
}

/** Names the first target in a machine's config that is no state, and the nearest one that is. */
function mistypedTarget(config: AnyStateNodeConfig, id: string, siblings?: States): string | undefined {
  const { on = {}, always, onDone, invoke = [], initial, states = {} } = config;
  const ofInvokes = [invoke].flat().flatMap((each) => [each.onDone, each.onError]);
  const targets = [
    ...targetsIn(initial).map((name) => `.${name}`),
    ...[...Object.values(on), always, onDone, ...ofInvokes].flatMap(targetsIn),
  ];
  for (const target of targets.filter((name) => !/^\.?#/.test(name))) {
    const name = target.replace(/^\./, '');
    const hint = hintFor(name, name === target ? siblings : states);
    if (hint) return `${id} leads to "${name}", which is no state. ${hint}`;
  }
  return Object.entries(states)
    .map(([key, state]) => mistypedTarget(state, `${id}.${key}`, states))
    .find(Boolean);
}

/** Runs a step in which XState may refuse a target, and adds what was probably meant to its error. */
export function explainingTargets<Result>(config: AnyStateNodeConfig, step: () => Result): Result {
  try {
    return step();
  } catch (error) {
    const hint =
      error instanceof Error &&
      /does not exist|not found/.test(error.message) &&
      mistypedTarget(config, config.id ?? '');
    if (hint) error.message += `\n${hint}`;
    throw error;
  }
}
