import { closest } from 'fastest-levenshtein';
import { type AnyStateNodeConfig, assign, type MachineContext } from 'xstate';
import { flowScope } from '../scope.js';
import { serviceOf } from '../services/service.js';
import { fingerprint } from '../text/fingerprint.js';
import { type Row, rowEvent } from './review.js';
import { arrive, beginChange, type Change, TRAIL, type Trail, trailOf } from './review-trail.js';
import { EVENTS, UNWRITTEN } from './screen.js';

type Config = AnyStateNodeConfig;
type States = Record<string, Config>;
type Actors = Record<string, unknown>;

const setTrail = (next: (trail: Trail, context: MachineContext) => Trail | undefined): Config['entry'] =>
  assign(({ context }) => ({ [TRAIL]: next(trailOf(context), context) }));

/** A transition of the engine's, taken while the caller is changing an answer of this review. */
function during(
  review: string,
  holds: (change: Change, context: MachineContext) => boolean,
  transition: object,
): object {
  const guard = ({ context }: { context: MachineContext }): boolean => {
    const { change } = trailOf(context);
    return change?.review === review && holds(change, context);
  };
  return { ...transition, guard, meta: UNWRITTEN };
}

/** A copy of a machine's config in which the siblings of each review keep the trail, and lead back to it after a change. */
export function joinReviews(config: Config, id: string, actors: Actors, isRoot = true): Config {
  if (!config.states) return config;
  const states: States = Object.fromEntries(
    Object.entries(config.states).map(([key, state]) => [key, joinReviews(state, `${id}.${key}`, actors, false)]),
  );
  const reviews = Object.keys(states).filter((key) => states[key]?.meta?.rows);
  if (reviews.length === 0) return { ...config, states };

  const noteArrival = arrivalsAmong(states, actors);
  const joined = Object.entries(states).map(([key, state]): [string, Config] => {
    if (state.type === 'final' || state.type === 'history') return [key, state];
    const jumps = reviews
      .filter((review) => review !== key)
      .map((target) => during(target, ({ to }) => to !== undefined, { target }));
    const own = state.meta?.rows && transitionsOfReview(key, state.meta.rows, Object.keys(states), id);
    const entry = [noteArrival(key), state.entry ?? []].flat();
    const always = [jumps, own?.always ?? [], state.always ?? []].flat();
    return [key, { ...state, entry, always, on: { ...state.on, ...own?.on } }];
  });

  // A change that is given up halfway must not skip the questions of the next caller's turn.
  const forget = setTrail(() => undefined);
  const ready = { ...config, states: Object.fromEntries(joined) };
  if (!isRoot) return { ...ready, exit: [config.exit ?? [], forget].flat() };
  const homes = [config.on?.[EVENTS.home] ?? []]
    .flat()
    .map((home) => (typeof home === 'string' ? { target: home } : home));
  return {
    ...ready,
    on: {
      ...config.on,
      [EVENTS.home]: homes.map((home) => ({ ...home, actions: [home?.actions ?? [], forget].flat() })),
    },
  };
}

function hasScreen({ meta, states = {} }: Config): boolean {
  return Boolean(meta?.screen) || Object.values(states).some(hasScreen);
}

/** A state that only decides or reads may give another result once an answer has changed. Questions and writes stand. */
function isRunAgain(state: Config, actors: Actors): boolean {
  const logics = [state.invoke ?? []].flat().map(({ src }) => (typeof src === 'string' ? actors[src] : src));
  return !hasScreen(state) && logics.every((logic) => serviceOf(logic)?.kind === 'read');
}

/** The entry action of each of these states. */
function arrivalsAmong(states: States, actors: Actors): (key: string) => Config['entry'] {
  const runAgain = Object.keys(states).filter((key) => isRunAgain(states[key] ?? {}, actors));
  // A code or a PIN stands only for the number or the words that it was given for.
  const proofOf = (key: string, context: MachineContext): string | undefined => {
    const { proves, gatePrompt } = states[key]?.meta ?? {};
    const words = (proves ?? gatePrompt)?.(context, flowScope());
    return words && fingerprint(words);
  };
  return (key) =>
    setTrail((earlier, context) => {
      if (earlier.change?.review === key) return earlier;
      const trail = arrive(
        earlier,
        key,
        (each) => !runAgain.includes(each) && proofOf(each, context) === earlier.proofs?.[each],
      );
      const proof = proofOf(key, context);
      return proof ? { ...trail, proofs: { ...trail.proofs, [key]: proof } } : trail;
    });
}

/** Every jump goes through the review, so that a flow needs two transitions for each state, and not one for each pair. */
function transitionsOfReview(
  key: string,
  rows: readonly Row[],
  siblings: readonly string[],
  id: string,
): Pick<Config, 'always' | 'on'> {
  const others = siblings.filter((sibling) => sibling !== key);
  const stray = rows.flatMap(({ states }) => states).find((state) => !others.includes(state));
  if (stray !== undefined)
    throw new Error(
      `${id}.${key} changes "${stray}", which is no state beside it. Did you mean "${closest(stray, others)}"?`,
    );

  const changing = ({ states }: Row, index: number): object => ({
    target: states[0],
    description: 'change',
    actions: setTrail((trail, context) => {
      const shown = trail.change?.shown ?? rows.flatMap((row, number) => (row.isShown(context) ? number : []));
      return beginChange(trail, key, states, [...new Set([...shown, index])]);
    }),
  });
  const isUnasked = (row: Row, context: MachineContext): boolean =>
    row.isShown(context) && !trailOf(context).path.includes(row.states[0] ?? '');
  const over = setTrail((trail) => arrive({ ...trail, change: undefined }, key, () => true));
  return {
    on: Object.fromEntries(rows.map((row, index) => [rowEvent(index), changing(row, index)])),
    always: [
      ...others.map((target) => during(key, ({ to }) => to === target, { target })),
      ...rows.map((row, index) =>
        during(key, ({ shown }, context) => !shown.includes(index) && isUnasked(row, context), changing(row, index)),
      ),
      during(key, () => true, { actions: over }),
    ],
  };
}
