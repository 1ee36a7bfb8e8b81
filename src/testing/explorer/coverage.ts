import type {
  AnyMachineSnapshot,
  AnyStateMachine,
  AnyStateNode,
  AnyTransitionDefinition,
  InspectionEvent,
} from 'xstate';
import { START_STATE } from '../../engine/dialogue/as-started.js';
import { flowsUnder, transitionsOf, triggerOf } from '../../engine/dialogue/outline.js';
import { invokedBy, stateNodes } from '../../engine/dialogue/prepare-machine.js';
import { isReadyMade, type Screen, screenOf } from '../../engine/flow/screen.js';
import type { Program } from '../../engine/runtime/program.js';
import { serviceOf } from '../../engine/services/service.js';
import { activeNodes, ERROR_EVENT, isMachine, transitionsTaken } from '../../engine/xstate-internals.js';
import type { Findings } from './findings.js';
import type { Covered } from './report.js';
import type { Trail } from './trail.js';

/** Which of the app's own states and transitions the walk has been through. */
export class Coverage {
  readonly states: readonly AnyStateNode[];
  /** The hop being played. */
  trail: Trail | undefined;
  /** The transitions that it has taken, by number. */
  route = '';
  readonly #program: Program;
  readonly #byId: ReadonlyMap<string, AnyStateNode>;
  readonly #reached = new Map<AnyStateNode, Trail | undefined>();
  readonly #taken = new Map<AnyTransitionDefinition, number>();
  /** A started flow's states are copies, and its author covers each once. */
  readonly #originals = new Map<object, object>();
  #newlyTaken = false;

  constructor(program: Program) {
    this.#program = program;
    const flows = flowsUnder(program.machines.values());
    for (const copy of flowsUnder(program.started.values())) {
      const shape = shapeOf(copy);
      const original = flows.find((flow) => flow.id === copy.id && shapeOf(flow) === shape);
      const parts = original ? partsOf(original) : [];
      if (!original) flows.push(copy);
      else for (const [index, part] of partsOf(copy).entries()) this.#originals.set(part, parts[index] ?? part);
    }
    this.states = flows.filter((flow) => !isReadyMade(flow)).flatMap(writtenStates);
    this.#byId = new Map(this.states.map((node) => [node.id, node]));
  }

  /** A hop has done something new since this was last asked. */
  hasGrown(): boolean {
    const hasGrown = this.#newlyTaken;
    this.#newlyTaken = false;
    return hasGrown;
  }

  /** Plays other hops in the middle of one. */
  aside<Result>(play: () => Result): Result {
    const { trail, route } = this;
    const hadGrown = this.hasGrown();
    const result = play();
    Object.assign(this, { trail, route });
    this.#newlyTaken = hadGrown;
    return result;
  }

  readonly inspect = (event: InspectionEvent): void => {
    if (event.type === '@xstate.actor' && 'logic' in event.actorRef && isMachine(event.actorRef.logic)) {
      // XState reports no step for the states that a machine starts in.
      this.#enter(event.actorRef.logic.root);
    } else if (event.type === '@xstate.microstep') {
      for (const node of activeNodes(event.snapshot as AnyMachineSnapshot)) this.#reach(node);
      for (const taken of transitionsTaken(event)) {
        const transition = this.#original(taken);
        if (!this.#taken.has(transition)) {
          this.#taken.set(transition, this.#taken.size);
          this.#newlyTaken = true;
        }
        this.route += `${this.#taken.get(transition)},`;
      }
    }
  };

  screenAt(state: string): Screen | undefined {
    const node = this.#byId.get(state);
    return node && screenOf(node);
  }

  wayTo(node: AnyStateNode): Trail | undefined {
    return this.#reached.get(node);
  }

  summary(): { states: Covered; transitions: Covered } {
    const count = <Item>(
      all: readonly Item[],
      isCovered: (item: Item) => boolean,
      name: (item: Item) => string,
    ): Covered => {
      const missed = all.filter((item) => !isCovered(item)).map(name);
      return { covered: all.length - missed.length, total: all.length, missed };
    };
    const keys = Object.values(this.#program.navigation);
    return {
      states: count(
        this.states.filter(({ parent }) => parent),
        (node) => this.#reached.has(node),
        ({ id }) => id,
      ),
      transitions: count(
        this.states.flatMap(transitionsOf),
        (transition) => this.#taken.has(transition),
        (transition) =>
          `${transition.source.id} -> ${transition.target?.[0]?.id ?? 'itself'}: ${triggerOf(transition, keys) || 'always'}`,
      ),
    };
  }

  /** Reports each state that was missed, but not those that are missed only because of it. */
  reportUnreached(findings: Findings, bounded: boolean): void {
    const sources = new Map<AnyStateNode, AnyStateNode[]>();
    for (const source of this.states) {
      const targets = [
        ...transitionsOf(source).flatMap(({ target }) => target ?? []),
        ...invokedBy(source)
          .map((logic) => this.#program.started.get(serviceOf(logic)?.asks?.flow.id ?? '') ?? logic)
          .filter(isMachine)
          .map(({ root }) => this.#original(root)),
        ...startsIn(source),
      ];
      for (const target of targets) sources.set(target, [...(sources.get(target) ?? []), source]);
    }
    const missed = this.states.filter((node) => !this.#reached.has(node));
    const nearest = (node: AnyStateNode): AnyStateNode | undefined =>
      sources.get(node)?.find((source) => this.#reached.has(source));
    const isFirstMissed = (node: AnyStateNode): boolean => !sources.has(node) || nearest(node) !== undefined;

    const { blocked } = findings;
    const explained = new Set<AnyStateNode>();
    const shut = new Set<AnyStateNode>();
    for (const node of [...missed.filter(isFirstMissed), ...missed]) {
      if (explained.has(node)) continue;
      const beyond = new Set([node]);
      for (const source of beyond) {
        for (const other of missed) {
          if (other.parent === source || (!isFirstMissed(other) && sources.get(other)?.includes(source)))
            beyond.add(other);
        }
      }
      for (const each of beyond) explained.add(each);
      const from = nearest(node);
      if (from && this.#isShut(from)) {
        const isExplained = shut.has(from) || isAmong(blocked, from);
        shut.add(from);
        if (isExplained) continue;
      }
      if (blocked.has(node.id)) continue;
      const why = from
        ? `No sample takes the route from ${from.id}. Fix its \`when\`, or add \`samples\` that take it${bounded ? ', or raise `maxVariants`' : ''}.`
        : 'No route leads to it. Add one, or remove it.';
      const others =
        ['', ' Nor is the state after it.'][beyond.size - 1] ?? ` Nor are the ${beyond.size - 1} states after it.`;
      findings.add(['unreachable', `It is never reached.${others} ${why}`], node.id, from && this.#reached.get(from));
    }
  }

  /** Reports each guarded route that nothing took, though the states at both of its ends were reached. */
  reportUntaken(findings: Findings): void {
    const keys = Object.values(this.#program.navigation);
    const { blocked } = findings;
    for (const source of this.states.filter((node) => this.#reached.has(node) && !isAmong(blocked, node))) {
      for (const [index, transition] of transitionsOf(source).entries()) {
        const [target = source] = transition.target ?? [];
        if (this.#taken.has(transition) || !this.#reached.has(target) || !isConditional(transition)) continue;
        const message = `Nothing takes its route to ${target.id} (${triggerOf(transition, keys)}). Fix its \`when\` or the order of the routes, or add \`samples\` or \`errors\` that take it.`;
        findings.add(['untaken', message], source.id, this.#reached.get(source), String(index));
      }
    }
  }

  /** Nothing that its author wrote leads on from it. */
  #isShut(node: AnyStateNode): boolean {
    const goesOn = (transition: AnyTransitionDefinition): boolean =>
      this.#taken.has(transition) && !transition.eventType.startsWith(ERROR_EVENT);
    return transitionsOf(node).length > 0 && !transitionsOf(node).some(goesOn);
  }

  #original<Part extends object>(part: Part): Part {
    return (this.#originals.get(part) as Part | undefined) ?? part;
  }

  #reach(reached: AnyStateNode): void {
    const node = this.#original(reached);
    if (!this.#reached.has(node)) this.#reached.set(node, this.trail);
  }

  #enter(node: AnyStateNode): void {
    this.#reach(node);
    for (const child of startsIn(node)) this.#enter(child);
  }
}

/** A route with no condition of its author's is a default or a precaution, and need not be taken. */
function isConditional({ guard, description }: AnyTransitionDefinition): boolean {
  return description ? description.endsWith('(if)') : guard !== undefined;
}

/** The screen of a menu with flows, or of a list from a service, is a state under the one with the routes. */
function isAmong(ids: ReadonlySet<string>, node: AnyStateNode): boolean {
  return ids.has(node.id) || Object.values<AnyStateNode>(node.states).some(({ id }) => ids.has(id));
}

function startsIn(node: AnyStateNode): readonly AnyStateNode[] {
  if (node.type === 'parallel') return Object.values(node.states);
  const initial = node.type === 'compound' ? node.initial.target : [];
  if (initial[0]?.key !== START_STATE) return initial;
  return [...initial[0].transitions.values()].flat().flatMap(({ target }) => target ?? []);
}

function writtenStates({ root }: AnyStateMachine): AnyStateNode[] {
  return stateNodes(root).filter(({ type, key }) => type !== 'history' && key !== START_STATE);
}

function partsOf(flow: AnyStateMachine): object[] {
  return writtenStates(flow).flatMap((node) => [node, ...transitionsOf(node)]);
}

function shapeOf(flow: AnyStateMachine): string {
  return writtenStates(flow)
    .map((node) => `${node.id} ${transitionsOf(node).length}`)
    .join();
}
