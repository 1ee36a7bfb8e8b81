// What a state would give its service under today's code, to compare with what it gave under another release's.

import type { AnyMachineSnapshot, AnyStateNode, AnyTransitionDefinition } from 'xstate';
import { carriesRequest } from '../dialogue/after-write.js';
import type { Dialogue } from '../dialogue/dialogue.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { servicesUnder, transitionsOf } from '../dialogue/outline.js';
import { invokedBy } from '../dialogue/prepare-machine.js';
import { screenOf } from '../flow/screen.js';
import { inputText } from '../records/write-id.js';
import type { FlowScope } from '../scope.js';
import { withScope } from '../scope.js';
import type { ServiceDefinition } from '../services/service.js';
import { serviceOf } from '../services/service.js';
import { activeNodes, ERROR_EVENT, isMachine } from '../xstate-internals.js';

/** The values in an input, by their paths. */
type Leaves = ReadonlyMap<string, string>;

// Each part of a date and a time differs after these.
const LATER_MS = [0, 40_000_000_123, 123_456_789_012];

class CannotTell extends Error {}

function leavesOf(value: unknown, path = '', leaves = new Map<string, string>()): Leaves {
  if (typeof value !== 'object' || value === null) return leaves.set(path, JSON.stringify(value));
  for (const [key, item] of Object.entries(value)) leavesOf(item, `${path}/${key}`, leaves);
  return leaves;
}

/** Whether a value could be one more of these, which differ only by the time or by chance. Their common words must match. */
function isLike(value: string | undefined, samples: readonly (string | undefined)[]): boolean {
  const [first, ...others] = samples;
  if (value === first) return true;
  if (others.every((other) => other === first)) return false;
  const wordsOf = (text = ''): string[] => text.split(/[\s"]+/);
  const common = wordsOf(first).filter(
    (word) => !/\d/.test(word) && others.every((other) => wordsOf(other).includes(word)),
  );
  return common.every((word) => wordsOf(value).includes(word));
}

/** An input may take the time from `Date` as well as from its hop. Nothing else runs meanwhile: `compute` is synchronous. */
function atTime<T>(ms: number, compute: () => T): T {
  const real = Date;
  globalThis.Date = new Proxy(real, {
    construct: (_, given: []) => (given.length > 0 ? new real(...given) : new real(ms)),
    get: (_, key) => (key === 'now' ? () => ms : Reflect.get(real, key)),
  });
  try {
    return compute();
  } finally {
    globalThis.Date = real;
  }
}

/** A state that invokes a service, with the context that it has or would have. */
export interface StateCall {
  readonly node: AnyStateNode;
  readonly service: ServiceDefinition;
  readonly context: unknown;
}

/**
 * Whether a state would give this input, which is JSON as the journal has it, at the time `at`. Values that
 * depend on the time or on chance are left out. Undefined if it cannot be
 * told, since it takes its input from an event or a hop value.
 */
export function wouldGive(call: StateCall, scope: FlowScope, input: string, at: number): boolean | undefined {
  const { node, service, context } = call;
  const written = node.invoke[invokedBy(node).findIndex((logic) => serviceOf(logic) === service)]?.input;
  const refuse = (): never => {
    throw new CannotTell();
  };
  const given = Object.defineProperties({ context }, { event: { get: refuse }, self: { get: refuse } });
  const inputAt = (now: number): Leaves => {
    const then = Object.create(scope, { now: { value: now }, get: { value: refuse } });
    const value = atTime(now, () =>
      withScope(then, () => (typeof written === 'function' ? Reflect.apply(written, undefined, [given]) : written)),
    );
    return leavesOf(JSON.parse(inputText(value)));
  };
  try {
    const [first = new Map(), ...others] = LATER_MS.map((ms) => inputAt(at + ms));
    const stored = leavesOf(JSON.parse(input));
    return [...first.keys(), ...stored.keys()].every((path) =>
      isLike(
        stored.get(path),
        [first, ...others].map((each) => each.get(path)),
      ),
    );
  } catch (error) {
    return error instanceof CannotTell ? undefined : false;
  }
}

/** The call that a dialogue waits for. */
export function callOf({ tree }: Dialogue, { actor, node, service }: WaitingService): StateCall | undefined {
  const flow = tree?.flows().find(({ snapshot }) => snapshot.children[actor.id] === actor);
  return node && flow && { node, service, context: flow.snapshot.context };
}

const waitingNodes = (snapshot: AnyMachineSnapshot): AnyStateNode[] =>
  activeNodes(snapshot).filter((node) => node.invoke.length > 0 || screenOf(node));

/** The calls that could follow the success or the answer that a dialogue waits for, before any screen. One in a loop with it is left out. */
export function callsAhead({ tree }: Dialogue): StateCall[] {
  return (tree?.flows() ?? []).flatMap(({ snapshot }) => {
    const here = waitingNodes(snapshot);
    const ahead = [...statesAfter(here, 'success')].filter(
      (node) => !here.some((each) => statesAfter([node], 'success').has(each)),
    );
    return ahead.flatMap((node) =>
      invokedBy(node).flatMap((logic) => {
        const service = serviceOf(logic);
        return service ? { node, service, context: snapshot.context } : [];
      }),
    );
  });
}

/** The names of the writes that follow by these routes: in a dialled flow, those before any screen. */
export function writesAhead({ tree, started }: Dialogue, by: Routes): string[] {
  const crossesScreens = Boolean(started);
  const nodes = (tree?.flows() ?? []).flatMap(({ snapshot }) => [
    ...statesAfter(waitingNodes(snapshot), by, crossesScreens),
  ]);
  const services = nodes
    .flatMap(invokedBy)
    .flatMap((logic) => (isMachine(logic) ? servicesUnder([logic]) : (serviceOf(logic) ?? [])));
  return [
    ...new Set(services.flatMap((service) => (carriesRequest(service) && !service.isAssumed ? service.name : []))),
  ];
}

/** The names of the services that lie on a loop through the states that a dialogue is in. */
export function loopThrough({ tree, started }: Dialogue): string[] {
  // A dialled flow cannot answer a screen after a wait, and its way back to the menu is no loop.
  const after = (nodes: readonly AnyStateNode[]): Set<AnyStateNode> => statesAfter(nodes, 'any', Boolean(started));
  const looping = (tree?.flows() ?? []).flatMap(({ snapshot }) => {
    const here = waitingNodes(snapshot);
    const ahead = after(here);
    return here.some((node) => ahead.has(node))
      ? [...ahead].filter((node) => here.some((each) => after([node]).has(each)))
      : [];
  });
  const services = looping
    .flatMap(invokedBy)
    .flatMap((logic) => (isMachine(logic) ? servicesUnder([logic]) : (serviceOf(logic) ?? [])));
  return [...new Set(services.map(({ name }) => name))];
}

/** `unguarded`: those that depend on nothing but the outcomes of services. */
type Routes = 'any' | 'success' | 'unguarded';

function routesFrom(node: AnyStateNode, by: Routes): AnyTransitionDefinition[] {
  const all = transitionsOf(node);
  if (by === 'success') return all.filter(({ eventType }) => !eventType.startsWith(ERROR_EVENT));
  // A helper's route for one kind of failure has a guard too, and a description.
  const guarded =
    by === 'any' ? [] : all.filter(({ meta, guard, description }) => meta?.when || (guard && !description));
  return all.filter(({ eventType }) => !guarded.some((each) => each.eventType === eventType));
}

function statesAfter(from: readonly AnyStateNode[], by: Routes, crossesScreens = false): Set<AnyStateNode> {
  const next = (node: AnyStateNode): AnyStateNode[] => routesFrom(node, by).flatMap(({ target = [] }) => target);
  const found = new Set(from.flatMap(next));
  for (const node of found) {
    if (screenOf(node) && !crossesScreens) continue;
    const around = node.type === 'final' && node.parent ? next(node.parent) : [];
    for (const each of [...next(node), ...around, ...(node.type === 'compound' ? node.initial.target : [])])
      found.add(each);
  }
  return found;
}
