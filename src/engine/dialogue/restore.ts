import { type AnyActorLogic, type AnyStateMachine, type AnyStateNode, pathToStateValue, type StateValue } from 'xstate';
import type { FlowMeta } from '../flow/types.js';
import { VERSION_KEY } from '../flow/types.js';
import { serviceOf } from '../services/service.js';
import { activeNodes, inlineSrc, isMachine } from '../xstate-internals.js';
import type { Inspect } from './flow-tree.js';
import { FlowTree } from './flow-tree.js';
import { servicesUnder } from './outline.js';
import { invokedBy } from './prepare-machine.js';
import type { SpareTrees } from './spare-trees.js';
import type { StoredChild, StoredSnapshot } from './stored-snapshot.js';
import { storedName } from './waiting-actor.js';

/** The flows of a stored snapshot, running. Undefined if today's machines cannot take it, even through their hooks. */
export function restore(
  machine: AnyStateMachine,
  stored: StoredSnapshot,
  inspect: Inspect | undefined,
  spares?: SpareTrees,
): FlowTree | undefined {
  const spare = spares?.take(machine, stored);
  if (spare && isCurrent(spare)) return spare;
  const attempt = (snapshot: StoredSnapshot | Misfit): FlowTree | undefined => {
    const tree = isMisfit(snapshot) ? undefined : new FlowTree(machine, snapshot, inspect);
    return tree?.isWhole() && isCurrent(tree) && (tree.screen() || tree.waitingService()) ? tree : undefined;
  };
  return attempt(stored) ?? attempt(migrateSnapshot(machine, stored));
}

function isCurrent(tree: FlowTree): boolean {
  return tree
    .flows()
    .every(({ snapshot }) => (snapshot.context?.[VERSION_KEY] ?? 1) === (snapshot.machine.config.meta?.version ?? 1));
}

/** The flow that cannot take a snapshot of another release. */
export interface Misfit {
  readonly why: 'stateIsGone' | 'callsAnother' | 'earlierVersion' | 'laterVersion';
  readonly flow: AnyStateMachine;
  /** As it was stored. */
  readonly state: string;
  readonly version: number;
  /** That state ran a child flow, and did not call the service itself. */
  readonly ranFlow: boolean;
}

export const isMisfit = (fitted: StoredSnapshot | Misfit): fitted is Misfit => 'why' in fitted;

/**
 * A snapshot of another release, passed through its flows' hooks. One that waits for a service fits only a state that
 * calls the same one. `service` names it, for a snapshot that does not say.
 */
export function migrateSnapshot(
  flow: AnyStateMachine,
  stored: StoredSnapshot,
  service?: string,
): StoredSnapshot | Misfit {
  const { version = 1, migrate }: FlowMeta = flow.config.meta ?? {};
  const { [VERSION_KEY]: written = 1, ...context } = (stored.context ?? {}) as Record<string, unknown>;
  const ranFlow = Object.values(stored.children ?? {}).some(({ value }) => value !== undefined);
  const from = { flow, state: dotted(stored.value), version: written as number, ranFlow };
  // A hook knows only the versions before its own. It would pass a later one through as if it were its own.
  if (from.version > version) return { ...from, why: 'laterVersion' };
  const asItIs = placed(from, stored, stored.value, service, false);
  const isSameVersion = from.version === version;
  if (isSameVersion && !isMisfit(asItIs)) return asItIs;

  const unmended: Misfit =
    isMisfit(asItIs) && (isSameVersion || asItIs.flow === flow) ? asItIs : { ...from, why: 'earlierVersion' };
  const changed = unlessItThrows(() => migrate?.({ state: from.state, context, version: from.version }));
  if (!changed) return unmended;
  const stays = (changed.state ?? from.state) === from.state;
  const value = stays ? stored.value : pathToStateValue(String(changed.state).split('.'));
  const isWaiting = waitedFor(stored, service).length > 0;
  const children = stays || isWaiting ? stored.children : undefined;
  const migrated = { ...stored, context: { ...(changed.context ?? context), [VERSION_KEY]: version }, children };
  return placed(from, migrated, value, service, isWaiting);
}

/** The services that a snapshot waits for, as far as it or `service` names them. */
export function waitedFor({ children = {} }: StoredSnapshot, service?: string): string[] {
  return Object.values(children).flatMap((child) => {
    if (child.value !== undefined) return waitedFor(child, service);
    const isService = !child.status && child.context === undefined;
    return (isService && (child.service ?? service ?? child.src)) || [];
  });
}

/** The snapshot in the state `wanted`. `mayMove`: a child whose invocation is gone may take the one that is left. */
function placed(
  from: Omit<Misfit, 'why'>,
  stored: StoredSnapshot,
  wanted: unknown,
  service: string | undefined,
  mayMove: boolean,
): StoredSnapshot | Misfit {
  const { flow } = from;
  const resolved = unlessItThrows(() => flow.resolveState({ value: wanted as StateValue, context: {} }));
  if (!resolved) return { ...from, why: 'stateIsGone' };
  const invocations = activeNodes(resolved).flatMap(invocationsOf);
  const unfilled = invocations.filter(({ id }) => !stored.children?.[id]);
  const children: Record<string, StoredChild> = {};
  for (const [storedId, child] of Object.entries(stored.children ?? {})) {
    // XState names an invocation after its state, with dots.
    const spawned =
      child.src && !storedId.includes('.') ? (flow.implementations.actors[child.src] as AnyActorLogic) : undefined;
    const invocation =
      invocations.find(({ id }) => id === storedId) ?? (mayMove && unfilled.length === 1 ? unfilled.pop() : undefined);
    const logic = invocation?.logic ?? spawned;
    if (!logic || !isTheSame(logic, child, service)) return { ...from, why: 'callsAnother' };
    const kept = isMachine(logic) ? migrateSnapshot(logic, child, service) : child;
    if (isMisfit(kept)) return kept;
    const { id = storedId, src = child.src } = invocation ?? {};
    children[id] = { ...child, ...kept, src: src === inlineSrc(id) ? undefined : src };
  }
  return unfilled.length > 0 ? { ...from, why: 'callsAnother' } : { ...stored, value: resolved.value, children };
}

function invocationsOf(node: AnyStateNode): { id: string; src: string; logic: AnyActorLogic }[] {
  return invokedBy(node).map((logic, index) => ({
    id: node.invoke[index]?.id ?? '',
    src: String(node.invoke[index]?.src),
    logic,
  }));
}

/** Whether this is what a stored child was: the same service, or a flow that calls the service which it waits for. */
function isTheSame(logic: AnyActorLogic, child: StoredChild, service: string | undefined): boolean {
  if (child.value !== undefined)
    return isMachine(logic) && waitedFor(child, service).every((name) => calls(logic, name));
  const now = serviceOf(logic);
  if (!now) return !isMachine(logic) && !child.service;
  const was = child.service ?? service ?? child.src;
  return was === undefined || was === storedName(now) || was === now.name;
}

/** Whether a service or a flow is this service, or calls it at any depth. */
export function calls(logic: AnyActorLogic, service: string): boolean {
  const services = isMachine(logic) ? servicesUnder([logic]) : [serviceOf(logic)];
  return services.some((each) => each && (each.name === service || storedName(each) === service));
}

function unlessItThrows<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch {
    return undefined;
  }
}

function dotted(value: unknown): string {
  const [key, inner] = typeof value === 'object' && value ? (Object.entries(value)[0] ?? []) : [String(value)];
  return inner ? `${key}.${dotted(inner)}` : (key ?? '');
}
