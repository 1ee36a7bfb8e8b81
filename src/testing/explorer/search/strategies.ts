import type { Step } from '../trail.js';
import { type Candidates, drawn, onGrid } from './candidates.js';
import type { Lane, Probe } from './probe.js';
import { chance, oneOf } from './random.js';

/** A probe to make. Whoever runs a strategy hands back what came of it. */
export interface Trial {
  readonly lane: Lane;
  readonly typed: (step: Step) => string | undefined;
}

export type Strategy<Result = void> = Generator<Trial, Result, Probe>;

export type CandidatesAt = (step: Step) => Candidates;

interface Point {
  readonly value: number;
  readonly probe: Probe;
}

const MOST_EDGES = 12;

export function trialOf(lane: Lane, entries: Readonly<Record<string, string>>): Trial {
  return { lane, typed: ({ state }) => entries[state] };
}

/** Every candidate at the lane's first screen, and then each place between two of them where the flow changes its ways. */
export function* sweep(lane: Lane, candidates: Candidates): Strategy<Probe[]> {
  const { range, telling, spread, values } = candidates;
  const probes: Probe[] = [];
  const points: Point[] = [];
  for (const entry of [...telling, ...spread]) {
    const probe = yield trialOf(lane, { [lane.from.state]: entry });
    const value = values.get(entry);
    probes.push(probe);
    if (value !== undefined) points.push({ value, probe });
  }
  if (!range) return probes;

  points.sort((a, b) => a.value - b.value);
  const edges = points.flatMap((low, index) => {
    const [before, high, after] = [-1, 1, 2].map((by) => points[index + by]);
    if (!high || high.value - low.value < range.step * 1.5) return [];
    const feature = differenceOf(before?.probe, low.probe, high.probe, after?.probe);
    return feature ? [{ low, high, feature, kind: `${feature(low.probe)} ${feature(high.probe)}` }] : [];
  });
  // A weekday or a month's name changes back and forth, and one edge of each kind stands for the rest.
  const distinct = [...new Map(edges.map((edge) => [edge.kind, edge])).values()];
  for (const edge of distinct.slice(0, MOST_EDGES)) {
    let [low, high] = [edge.low.value, edge.high.value];
    while (high - low > range.step * 1.5) {
      const middle = onGrid(range, (low + high) / 2);
      const probe = yield trialOf(lane, { [lane.from.state]: range.typed(middle) });
      if (edge.feature(probe) === edge.feature(edge.low.probe)) low = middle;
      else high = middle;
    }
  }
  return probes;
}

/** What sets two neighbours apart: their shape, or a number that steps, as a fee does from one tier to the next. */
function differenceOf(
  before: Probe | undefined,
  low: Probe,
  high: Probe,
  after: Probe | undefined,
): ((probe: Probe) => string | undefined) | undefined {
  if (low.shape !== high.shape) return ({ shape }) => shape;
  const index = low.numbers.findIndex(
    (number, at) =>
      number !== high.numbers[at] && number === before?.numbers[at] && high.numbers[at] === after?.numbers[at],
  );
  return index < 0 ? undefined : ({ shape, numbers }) => (shape === low.shape ? numbers[index] : undefined);
}

/** Each value of the lane's first screen with each of a later one, the likeliest pairs first. */
export function* pairs(lane: Lane, later: Step, candidatesAt: CandidatesAt): Strategy {
  const [first = [], second = []] = [lane.from, later]
    .map(candidatesAt)
    .map(({ telling, spread }) => [...telling, ...(spread.length <= 40 ? spread : [])]);
  for (let shell = 0; shell < Math.max(first.length, second.length); shell++) {
    for (let index = 0; index <= shell * 2; index++) {
      const [a, b] = index <= shell ? [first[shell], second[index]] : [first[index - shell - 1], second[shell]];
      if (a !== undefined && b !== undefined) yield trialOf(lane, { [lane.from.state]: a, [later.state]: b });
    }
  }
}

/** A value at every screen and a choice at every menu, by chance. Some repeat an earlier entry, as a guard may compare two. */
export function* mixtures(starts: readonly Step[], count: number, candidatesAt: CandidatesAt): Strategy {
  for (let seed = 100; seed < 100 + count; seed++) {
    const from = oneOf(starts, seed);
    let last: string | undefined;
    const typed = (step: Step): string | undefined => {
      const { range, telling, spread } = candidatesAt(step);
      const style = chance(seed, step.state, 'style');
      if (style < 0.05 && last !== undefined) return last;
      last =
        style < 0.7 || !range
          ? oneOf(style < 0.45 || spread.length === 0 ? telling : spread, seed, step.state)
          : range.typed(drawn(range, seed, step.state));
      return last;
    };
    if (from) yield { lane: { from, seed }, typed };
  }
}

/** Rounder values in place of those that showed a finding, one screen at a time. `stillShows` says if the last one did too. */
export function* simpler(lane: Lane, found: Probe, candidatesAt: CandidatesAt, stillShows: () => boolean): Strategy {
  const typedAt = found.steps.flatMap(({ previous, entry }) =>
    previous?.offer?.screen.kind === 'entry' && entry !== undefined ? [[previous, entry] as const] : [],
  );
  const entries = Object.fromEntries(typedAt.map(([{ state }, entry]) => [state, entry]));
  for (const [step, entry] of typedAt) {
    const { range } = candidatesAt(step);
    const value = Number(entry.replace(',', '.'));
    if (range?.of !== 'numbers' || !(value > 0)) continue;
    const top = Math.floor(Math.log10(value));
    const units = [0, 1, 2, 3, 4].map((digits) => 10 ** (top - digits)).filter((unit) => unit >= range.step);
    const rounded = units.flatMap((unit) => [Math.floor(value / unit) * unit, Math.ceil(value / unit) * unit]);
    for (const each of new Set([range.min, ...rounded].map(range.typed))) {
      if (each === entry) continue;
      yield trialOf(lane, { ...entries, [step.state]: each });
      if (stillShows()) entries[step.state] = each;
    }
  }
}
