import type { AnyStateMachine } from 'xstate';
import type { Closures } from '../../../engine/closures.js';
import { flowsUnder } from '../../../engine/dialogue/outline.js';
import { invokedBy, stateNodes } from '../../../engine/dialogue/prepare-machine.js';
import { outcomeKind } from '../../../engine/services/outcome.js';
import { isNavigation } from '../choose-paths.js';
import { LARGE_BYTES } from '../data-problems.js';
import type { Model } from '../model.js';
import { hopsOf, type Step } from '../trail.js';
import { type Candidates, candidatesFor } from './candidates.js';
import { KnownHops } from './known-hops.js';
import { type Mentions, mentionsIn, writtenIn } from './mentions.js';
import { type Probe, probe } from './probe.js';
import { mixtures, pairs, type Strategy, simpler, sweep, type Trial } from './strategies.js';

const USUAL = { hops: 12_000, whole: 400, constants: 60, random: 24, lanes: 8, mixtures: 300 };
const THOROUGH = { hops: 120_000, whole: 10_000, constants: 300, random: 240, lanes: 40, mixtures: 3000 };
const NUMBER = /(?<=[:,[])-?\d+(?:\.\d+)?(?=[,\]}])/g;

const routeOf = ({ steps }: Probe): string => steps.map(({ route }) => route).join(' ');

/** Looks for the values at entry screens that make a flow do something else, which samples alone would miss. */
export class Search {
  hops = 0;
  /** The entry screens whose first sweep it had no hops left for. */
  readonly cutShort = new Set<string>();
  readonly #effort: typeof USUAL;
  readonly #searched = new Set<string>();
  readonly #candidates = new Map<string, Candidates>();
  readonly #mentions = new Map<AnyStateMachine, Mentions>();
  readonly #known: KnownHops;
  readonly #pioneers = new Set<Step>();

  constructor(
    private readonly model: Model,
    private readonly closures: Closures,
    isThorough: boolean,
  ) {
    this.#effort = isThorough ? THOROUGH : USUAL;
    this.#known = new KnownHops(model);
  }

  /** Searches the entry screens of these steps that it has not yet. Returns the hops that took a new transition. */
  run(steps: readonly Step[]): Step[] {
    const targets = [...startsByState(steps, this.#effort.lanes)].filter(([state]) => !this.#searched.has(state));
    const budget = Math.max(this.#effort.hops, (steps.length * this.#effort.hops) / USUAL.hops / 2);
    const further: Strategy[] = [];
    const start = this.hops;
    for (const [state] of targets) {
      this.#searched.add(state);
      this.cutShort.add(state);
    }
    this.#pioneers.clear();
    this.#inTurns(
      targets.map(([, starts]) => this.#first(starts, further)),
      start + budget,
    );
    this.#inTurns(further, start + budget);
    return [...this.#pioneers];
  }

  /** The sweep of one lane, which shows what else is worth trying. */
  *#first(starts: readonly Step[], further: Strategy[]): Strategy {
    const [from] = starts;
    if (!from) return;
    const candidates = this.#candidatesAt(from);
    const lane = { from, seed: 0 };
    const probes = yield* sweep(lane, candidates);
    this.cutShort.delete(from.state);

    const width = Math.min(Math.max(1, ...probes.map((each) => each.width)), this.#effort.lanes);
    // Another way here with the same choices after it, and another choice after it, in turn.
    const lanes = Array.from({ length: Math.max(starts.length, width) }, (_, index) => [
      ...starts.slice(index, index + 1).map((start) => ({ from: start, seed: 0 })),
      ...(index < width ? [{ from: starts[index % starts.length] ?? from, seed: index }] : []),
    ])
      .slice(1)
      .flat()
      .slice(0, this.#effort.lanes);
    const later = new Map<string, Step>();
    for (const step of probes.flatMap(({ steps }) => steps))
      if (step.offer?.screen.kind === 'entry' && step.state !== from.state && !later.has(step.state))
        later.set(step.state, step);
    // Where no value has changed the route, only a value that the flow names is likely to, with the right choice.
    const matters = new Set(probes.filter(({ steps }) => steps[0]?.state !== from.state).map(routeOf)).size > 1;
    const fewer = matters ? candidates : { ...candidates, spread: candidates.spread.slice(0, this.#effort.random) };
    const otherLanes = function* (): Strategy {
      for (const other of lanes) yield* sweep(other, fewer);
    };
    further.push(otherLanes(), ...[...later.values()].slice(0, 4).map((step) => pairs(lane, step, this.#candidatesAt)));
    const hasChoices = lanes.length > 0 || later.size > 0;
    const share = !hasChoices || !candidates.range ? 0.1 : matters ? 1 : 0.3;
    further.push(mixtures(starts, this.#effort.mixtures * share, this.#candidatesAt));
  }

  /** One probe of each strategy at a time, so that all get their share of the hops. */
  #inTurns(strategies: readonly Strategy[], lastHop: number): void {
    const turns = strategies.map((strategy) => ({ strategy, next: strategy.next() }));
    while (this.hops < lastHop && turns.some(({ next }) => !next.done)) {
      for (const turn of turns) if (!turn.next.done) turn.next = turn.strategy.next(this.#make(turn.next.value));
    }
  }

  #make(trial: Trial): Probe {
    const { findings } = this.model;
    let before = findings.changes;
    const made = this.#probe(trial);
    if (findings.changes === before) return made;
    const shrinking = simpler(trial.lane, made, this.#candidatesAt, () => findings.changes > before);
    for (let next = shrinking.next(); !next.done; ) {
      before = findings.changes;
      next = shrinking.next(this.#probe(next.value));
    }
    return made;
  }

  #probe({ lane, typed }: Trial): Probe {
    const made = probe(this.#known, lane, typed);
    this.hops += Math.max(made.steps.length, 1);
    for (const step of made.steps) if (this.model.pioneers.has(step)) this.#pioneers.add(step);
    return made;
  }

  readonly #candidatesAt = ({ state, offer, stored, round }: Step): Candidates => {
    let candidates = this.#candidates.get(state);
    if (candidates) return candidates;
    const all = this.#flowsAround(state).map((flow) => this.#mentionsOf(flow));
    // A balance or a limit that a service gave is a threshold too.
    const held = JSON.stringify(JSON.parse(stored).flow).match(NUMBER)?.slice(0, 10).map(Number) ?? [];
    const mentions: Mentions = {
      numbers: new Set([...all.flatMap(({ numbers }) => [...numbers]), ...held]),
      words: new Set(all.flatMap(({ words }) => [...words])),
      dependencies: new Set(),
      flows: new Set(),
    };
    candidates = offer
      ? candidatesFor(offer, mentions, round.now, this.#effort)
      : { telling: [], spread: [], values: new Map() };
    this.#candidates.set(state, candidates);
    return candidates;
  };

  /** A state's own flow, and those that its values can be handed to. */
  #flowsAround(state: string): AnyStateMachine[] {
    const { states } = this.model.coverage;
    const own = states.find(({ id }) => id === state)?.machine;
    if (!own) return [];
    const parents = states.filter((node) => invokedBy(node).includes(own)).map(({ machine }) => machine);
    const children = new Set<unknown>(stateNodes(own.root).flatMap(invokedBy));
    return [...new Set([own, ...parents, ...flowsUnder([own]).filter((flow) => children.has(flow))])];
  }

  #mentionsOf(flow: AnyStateMachine): Mentions {
    const mentions = this.#mentions.get(flow) ?? mentionsIn(writtenIn(flow), this.closures);
    this.#mentions.set(flow, mentions);
    return mentions;
  }
}

/** For each entry screen, ways to it that differ: first those that bring another key or output. */
function startsByState(steps: readonly Step[], most: number): Map<string, Step[]> {
  const ways = new Map<string, Step[]>();
  const places = new Set<string>();
  for (const step of steps) {
    if (
      step.offer?.screen.kind !== 'entry' ||
      step.asksSecret ||
      step.previous?.state === step.state ||
      isNavigation(step)
    )
      continue;
    // It has its warning, and each hop would copy it.
    if (step.stored.length > LARGE_BYTES) continue;
    const list = ways.get(step.state) ?? [];
    if (list.length >= most * 10 || places.size === places.add(placeOf(step)).size) continue;
    list.push(step);
    ways.set(step.state, list);
  }
  for (const [state, all] of ways) {
    const known = new Set<string>();
    const novel = all.filter((step) => {
      const fresh = choicesOf(step).filter((choice) => !known.has(choice));
      for (const choice of fresh) known.add(choice);
      return fresh.length > 0;
    });
    ways.set(state, [...new Set([...novel, ...all])].slice(0, most));
  }
  return ways;
}

/** The same for steps that every value leads on from in the same way, though in another language. */
function placeOf({ stored, round, elapsedMs, waitedMs }: Step): string {
  const { flow, passed } = JSON.parse(stored);
  const values = [...round.values].map(([{ name }, sample]) => [name, sample]);
  return JSON.stringify([flow, passed, { ...round.caller, language: undefined }, values, elapsedMs + waitedMs]);
}

function choicesOf(step: Step): string[] {
  return hopsOf(step).flatMap(({ previous, entry, calls, route }) => [
    route,
    ...(previous?.offer?.screen.kind === 'list' ? [`${previous.state} ${entry}`] : []),
    ...calls.map(({ state, outcome }) => `${state} ${outcomeKind(outcome)}`),
  ]);
}
