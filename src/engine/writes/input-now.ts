// What a state would give its service under today's code, to compare with what it gave under another release's.

import type { AnyStateNode } from 'xstate';
import type { Dialogue } from '../dialogue/dialogue.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { transitionsOf } from '../dialogue/outline.js';
import { invokedBy } from '../dialogue/prepare-machine.js';
import { screenOf } from '../flow/screen.js';
import { inputText } from '../records/write-id.js';
import type { FlowScope } from '../scope.js';
import { withScope } from '../scope.js';
import type { ServiceDefinition } from '../services/service.js';
import { serviceOf } from '../services/service.js';
import { activeNodes } from '../xstate-internals.js';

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
    const varies = (path: string): boolean => others.some((other) => other.get(path) !== first.get(path));
    return [...first.keys(), ...stored.keys()].every((path) => first.get(path) === stored.get(path) || varies(path));
  } catch (error) {
    return error instanceof CannotTell ? undefined : false;
  }
}

/** The call that a dialogue waits for. */
export function callOf({ tree }: Dialogue, { actor, node, service }: WaitingService): StateCall | undefined {
  const flow = tree?.flows().find(({ snapshot }) => snapshot.children[actor.id] === actor);
  return node && flow && { node, service, context: flow.snapshot.context };
}

/** The calls that could follow the one that a dialogue waits for, before any screen. One in a loop with it is left out. */
export function callsAhead({ tree }: Dialogue): StateCall[] {
  return (tree?.flows() ?? []).flatMap(({ snapshot }) => {
    const here = activeNodes(snapshot).filter(({ invoke }) => invoke.length > 0);
    const ahead = [...statesAfter(here)].filter((node) => !here.some((each) => statesAfter([node]).has(each)));
    return ahead.flatMap((node) =>
      invokedBy(node).flatMap((logic) => {
        const service = serviceOf(logic);
        return service ? { node, service, context: snapshot.context } : [];
      }),
    );
  });
}

function statesAfter(from: readonly AnyStateNode[]): Set<AnyStateNode> {
  const next = (node: AnyStateNode): AnyStateNode[] => transitionsOf(node).flatMap(({ target = [] }) => target);
  const found = new Set(from.flatMap(next));
  for (const node of found) {
    if (screenOf(node)) continue;
    for (const each of [...next(node), ...(node.type === 'compound' ? node.initial.target : [])]) found.add(each);
  }
  return found;
}
