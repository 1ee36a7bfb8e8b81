import { outcomeKind } from '../../../engine/services/outcome.js';
import type { Choose } from '../model.js';
import { type Step, stepsBefore } from '../trail.js';
import type { KnownHops } from './known-hops.js';
import { chance } from './random.js';

/** One way through a flow: the screen to start from, and a number that settles every choice after it. */
export interface Lane {
  readonly from: Step;
  readonly seed: number;
}

export interface Probe {
  readonly steps: readonly Step[];
  /** What happened, apart from the numbers in it. */
  readonly shape: string;
  readonly numbers: readonly string[];
  /** The most ways that any choice on it could have gone. */
  readonly width: number;
}

const MOST_HOPS = 24;
const MOST_TRIES = 3;
const NUMBERS = /\d+(?:[.,]\d+)*/g;

/** Follows a lane until the dialogue ends or comes round again. `typed` gives the entries that are being tried. */
export function probe(hops: KnownHops, { from, seed }: Lane, typed: (step: Step) => string | undefined): Probe {
  const steps: Step[] = [];
  const visited = new Set(stepsBefore(from).map(({ state }) => state));
  let width = 1;
  // The first lanes take each option in turn, and later ones mix them.
  const choice = <Item>(items: readonly Item[], place: string): Item | undefined => {
    width = Math.max(width, items.length);
    return items[seed < items.length ? seed : Math.floor(chance(seed, place) * items.length)];
  };
  const choose: Choose = (calls) => {
    const [first] = calls;
    if (!first || first.service.backMayCross) return first;
    const fails = seed > 3 && chance(seed, first.state, 'fails') < 0.15;
    const alike = calls.filter(({ outcome }) => (outcomeKind(outcome) === 'done') !== fails);
    return choice(alike, first.state) ?? first;
  };

  const circling = new Set<string>();
  for (let step = from, tries = 0; step.offer && steps.length < MOST_HOPS; ) {
    const { state, offer } = step;
    const { kind } = offer.screen;
    const saysNo = kind === 'confirm' && seed > 3 && chance(seed, state, 'no') < 0.15;
    const open = offer.taken.filter((key) => !circling.has(`${state} ${key}`));
    const entry =
      (kind === 'entry' && tries === 0 && !step.asksSecret ? typed(step) : undefined) ??
      (kind === 'confirm' || kind === 'secret' ? offer.taken[Number(saysNo)] : choice(open, state));
    const next = entry === undefined ? undefined : hops.from(step, entry, choose);
    if (!next) break;
    steps.push(next);
    visited.add(state);
    tries = next.state === state ? tries + 1 : 0;
    const isAround = tries === 0 && visited.has(next.state) && next.offer?.screen.kind !== 'secret';
    // Such as "Add another", beside the option that leads on.
    if (isAround && kind === 'menu' && circling.size < MOST_TRIES) {
      circling.add(`${state} ${entry}`);
      continue;
    }
    if (isAround || tries === MOST_TRIES || (tries > 0 && step === from)) break;
    step = next;
  }
  const texts = steps.map(({ screen }) => screen.text).join('\n');
  const shape = `${steps.map(({ route }) => route).join(' ')} ${texts.replace(NUMBERS, '#')}`;
  return { steps, shape, numbers: texts.match(NUMBERS) ?? [], width };
}
