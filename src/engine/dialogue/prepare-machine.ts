import {
  type AnyActorLogic,
  type AnyStateMachine,
  type AnyStateNode,
  type AnyStateNodeConfig,
  createMachine,
} from 'xstate';
import { joinReviews } from '../flow/join-reviews.js';
import { askPinsAgain } from '../flow/keep-answers.js';
import { mapInlineActors } from '../flow/map-inline-actors.js';
import { explainingTargets } from '../flow/mistyped-target.js';
import { checkNavigation, type Navigation, navigationFor } from '../flow/navigation.js';
import { EVENTS, screenOf } from '../flow/screen.js';
import { serviceOf } from '../services/service.js';
import { synchronousGuard } from '../synchronous.js';
import { isMachine, patchTransition } from '../xstate-internals.js';
import { withConclusions } from './as-started.js';
import { watchErrorRoutes } from './error-routes.js';
import { promiseAsWrite, waitingActor } from './waiting-actor.js';

// Turns an endless loop of `always` transitions into an error instead of a hung process.
const MAX_MICROSTEPS = 1000;

export function stateNodes(node: AnyStateNode): AnyStateNode[] {
  return [node, ...Object.values<AnyStateNode>(node.states).flatMap(stateNodes)];
}

/** The actor logics that a state invokes. */
export function invokedBy(node: AnyStateNode): AnyActorLogic[] {
  const { actors } = node.machine.implementations;
  return [node.config.invoke ?? []]
    .flat()
    .map(({ src }) => (typeof src === 'string' ? actors[src] : src) as AnyActorLogic);
}

/**
 * Copies a parent machine and all the flows under it into the form that the engine runs: every service held, and
 * a Home transition on the parent. It refuses what would not survive being stored between hops. `pinsAgain` takes the
 * place of a survey's `askPinsAgain`. `isStarted`: it is a flow with no dial.
 */
export function prepareMachine(
  parent: AnyStateMachine,
  navigation: Navigation,
  pinsAgain = askPinsAgain,
  isStarted = false,
): AnyStateMachine {
  const prepared = new Map<AnyActorLogic, AnyActorLogic>();

  function prepareActor(given: AnyActorLogic, name: string): AnyActorLogic {
    const logic = given === askPinsAgain ? pinsAgain : given;
    if (!logic) throw new Error(`${name} invokes something that is undefined. Is there an import cycle?`);
    const ready = prepared.get(logic) ?? (isMachine(logic) ? prepareFlow(logic, false) : prepareService(logic, name));
    prepared.set(logic, ready);
    return ready;
  }

  function prepareFlow(flow: AnyStateMachine, isParent: boolean): AnyStateMachine {
    if (flow.id.includes('.'))
      throw new Error(`The flow id "${flow.id}" has a dot, which XState reads as a path. Remove it.`);
    for (const node of stateNodes(flow.root)) checkState(node, navigation);
    const own = mapInlineActors(isStarted ? withConclusions(flow, isParent) : flow.config, flow.id, prepareActor);
    const config = joinReviews(
      isParent && !isStarted ? asParent(own, flow) : own,
      flow.id,
      flow.implementations.actors,
    );
    const actors = Object.entries(flow.implementations.actors).map(([name, logic]) => [
      name,
      prepareActor(logic as AnyActorLogic, name),
    ]);
    const guards = Object.entries(flow.implementations.guards).map(([name, guard]) => [
      name,
      synchronousGuard(guard, `The guard "${name}" of ${flow.id}`),
    ]);
    const ready = createMachine({ ...config, options: { maxIterations: MAX_MICROSTEPS, ...flow.config.options } }, {
      ...flow.implementations,
      actors: Object.fromEntries(actors),
      guards: Object.fromEntries(guards),
    } as Parameters<typeof createMachine>[1]);
    for (const node of stateNodes(ready.root)) {
      watchErrorRoutes(node);
      for (const transition of [...node.transitions.values(), node.always ?? []].flat())
        patchTransition(transition, { guard: synchronousGuard(transition.guard, `A guard of ${node.id}`) });
    }
    return ready;
  }

  if (!isMachine(parent)) throw new Error('An app needs `machine`: its parent machine, made with flow().machine().');
  return prepareFlow(parent, true);
}

/** Home leads to its start. It has no parent to return to, so a final state with a screen closes the dialogue on that. */
function asParent(config: AnyStateNodeConfig, { root }: AnyStateMachine): AnyStateNodeConfig {
  const initial = root.initial.target[0];
  if (!initial) return config;
  const states = Object.entries(config.states ?? {}).map(([key, state]) => [
    key,
    state.type === 'final' && state.meta?.screen?.kind === 'end' ? { ...state, type: undefined } : state,
  ]);
  const home = [config.on?.[EVENTS.home] ?? [], { target: `.${initial.key}` }].flat();
  return { ...config, states: Object.fromEntries(states), on: { ...config.on, [EVENTS.home]: home } };
}

function prepareService(logic: AnyActorLogic, name: string): AnyActorLogic {
  const service = serviceOf(logic) ?? promiseAsWrite(logic, name);
  if (service) return waitingActor(service);
  if (!logic.start) return logic;
  throw new Error(
    `${name} is a callback or observable actor, which would start again on every hop. Use read(), write() or fromPromise().`,
  );
}

function checkState(node: AnyStateNode, navigation: Navigation): void {
  if (node.after.length > 0) {
    throw new Error(
      `${node.id} has an \`after\` timer, which never fires in a stored session. ` +
        "Save a deadline in the context and compare it with hop.now in a route's `when`, or give the service a timeoutMs.",
    );
  }
  for (const { src } of [node.config.invoke ?? []].flat()) {
    if (typeof src === 'string' && !node.machine.implementations.actors[src]) {
      throw new Error(`${node.id} invokes "${src}", but its machine has no actor of that name.`);
    }
  }
  // Reading it is what makes XState check that the initial state exists.
  explainingTargets(node.machine.config, () => node.initial);
  const screen = screenOf(node);
  if (screen?.navigation) checkNavigation(navigationFor(navigation, screen), node.id);
}
