import {
  type Actor,
  type AnyActorLogic,
  type AnyActorRef,
  type AnyMachineSnapshot,
  type AnyStateMachine,
  type AnyStateNode,
  createActor,
  type InspectionEvent,
  isMachineSnapshot,
} from 'xstate';
import { NEEDS_PIN, PRIVATE, type Screen, screenOf } from '../flow/screen.js';
import { type ServiceDefinition, serviceOf } from '../services/service.js';
import { fingerprint } from '../text/fingerprint.js';
import { activeNodes, replaceContext } from '../xstate-internals.js';
import type { LargestValue } from './flow-fault.js';
import { expand, type StoredSnapshot, storedOf } from './stored-snapshot.js';
import { storedName } from './waiting-actor.js';

export type Inspect = (event: InspectionEvent) => void;

/** A running flow, and the ids of the invocations that lead to it. */
export interface RunningFlow {
  readonly actor: AnyActorRef;
  readonly snapshot: AnyMachineSnapshot;
  readonly path: string;
}

export interface ActiveScreen extends RunningFlow {
  readonly node: AnyStateNode;
  readonly screen: Screen;
  /** A fingerprint of its place in the app. */
  readonly at: string;
}

export interface WaitingService {
  readonly actor: AnyActorRef;
  readonly service: ServiceDefinition;
  readonly input: unknown;
  readonly path: string;
  /** The state that invoked it, and its id. */
  readonly node: AnyStateNode | undefined;
  readonly state: string;
}

const NO_TIMERS = {
  setTimeout(): never {
    throw new Error('A delayed event never arrives in a stored session. Save a deadline in the context instead.');
  },
  clearTimeout(): void {},
};

/** The parent machine's actor and the actors under it. It holds no timer or promise, so it needs no stopping. */
export class FlowTree {
  readonly root: Actor<AnyStateMachine>;
  #flows: readonly RunningFlow[] = [];
  #screen: ActiveScreen | undefined;

  constructor(
    machine: AnyStateMachine,
    stored: StoredSnapshot | undefined,
    inspect: Inspect | undefined,
    input?: unknown,
  ) {
    this.root = createActor(machine, { snapshot: stored && expand(stored), input, inspect, clock: NO_TIMERS });
    // Without a listener, XState rethrows a flow's error from a timer. The dialogue reads it from the snapshot.
    this.root.subscribe({ error: () => {} });
    this.root.start();
  }

  get snapshot(): AnyMachineSnapshot {
    return this.root.getSnapshot();
  }

  /** The running flows, innermost first. */
  flows(): readonly RunningFlow[] {
    let isFresh = this.#flows.length > 0;
    for (const { actor, snapshot } of this.#flows) isFresh &&= actor.getSnapshot() === snapshot;
    if (isFresh) return this.#flows;
    this.#screen = undefined;
    this.#flows = runningFlows(this.root, '', []);
    return this.#flows;
  }

  screen(): ActiveScreen | undefined {
    const flows = this.flows();
    this.#screen ??= activeScreen(flows);
    return this.#screen;
  }

  /** `stored` must be in the same states as this tree. */
  takeContexts(stored: StoredSnapshot | undefined, actor: AnyActorRef = this.root): void {
    replaceContext(actor, stored?.context);
    for (const id in stored?.children) this.takeContexts(stored.children[id], actor.getSnapshot().children[id]);
  }

  waitingService(): WaitingService | undefined {
    for (const { snapshot, path } of this.flows()) {
      for (const id in snapshot.children) {
        const actor: Actor<AnyActorLogic> | undefined = snapshot.children[id];
        const service = serviceOf(actor?.logic);
        if (!actor || !service) continue;
        const { status, input } = actor.getSnapshot();
        if (status !== 'active') continue;
        const owner = activeNodes(snapshot).find((node) => node.invoke.some(({ id }) => id === actor.id));
        return {
          actor,
          service,
          input,
          path: `${path}/${actor.id}`,
          node: owner,
          state: owner?.id ?? snapshot.machine.id,
        };
      }
    }
    return undefined;
  }

  /** The innermost active state that needs a PIN which is not among those passed. */
  unguardedState(passed: readonly string[] | undefined): AnyStateNode | undefined {
    const flow = this.flows().find(({ snapshot }) => {
      const check: string | undefined = snapshot.machine.config.meta?.pin;
      return !(check ? passed?.includes(check) : passed) && snapshot.hasTag(NEEDS_PIN);
    });
    return flow && activeNodes(flow.snapshot).find((node) => node.tags.includes(NEEDS_PIN));
  }

  isPrivate(): boolean {
    return this.flows().some(({ snapshot }) => snapshot.hasTag(PRIVATE));
  }

  /** Of all the values in the flows' contexts, and the input of the service that they wait for. */
  largestValue(): LargestValue {
    const waiting = this.waitingService();
    const values = this.flows().flatMap(({ snapshot }) =>
      Object.entries(snapshot.context ?? {}).map(([key, value]) => ({ flow: snapshot.machine.id, key, value })),
    );
    const input = waiting && {
      flow: waiting.node?.machine.id ?? '',
      key: `input of ${waiting.service.name}`,
      value: waiting.input,
    };
    return [...values, ...(input ? [input] : [])]
      .map(({ flow, key, value }) => ({ flow, key, bytes: Buffer.byteLength(JSON.stringify(value) ?? '') }))
      .reduce((most, next) => (next.bytes > most.bytes ? next : most), { flow: this.root.logic.id, key: '', bytes: 0 });
  }

  innermostState(): string {
    return innermostOf(this.flows()) ?? this.root.logic.id;
  }

  /** False if a stored snapshot did not match today's machines: a state is gone, or invokes something else. */
  isWhole(): boolean {
    return (
      this.snapshot.status === 'active' &&
      this.flows().every(({ snapshot }) =>
        activeNodes(snapshot).every((node) =>
          node.invoke.every(({ id, src }) => {
            const child: Actor<AnyActorLogic> | undefined = snapshot.children[id];
            if (!child || child.src !== src) return false;
            const { error, service: was } = child.getSnapshot();
            const service = serviceOf(child.logic);
            // A child that failed before it was stored comes back without its error.
            return error === undefined && (was === undefined || was === (service && storedName(service)));
          }),
        ),
      )
    );
  }

  save(): StoredSnapshot {
    return storedOf(this.root);
  }
}

export function innermostOf(flows: readonly RunningFlow[]): string | undefined {
  const snapshot = flows[0]?.snapshot;
  return snapshot && activeNodes(snapshot).find((node) => node.type === 'atomic' || node.type === 'final')?.id;
}

function runningFlows(actor: AnyActorRef | undefined, path: string, found: RunningFlow[]): RunningFlow[] {
  const snapshot: unknown = actor?.getSnapshot();
  if (!actor || !isMachineSnapshot(snapshot) || snapshot.status !== 'active') return found;
  for (const id in snapshot.children) runningFlows(snapshot.children[id], `${path}/${id}`, found);
  found.push({ actor, snapshot, path });
  return found;
}

function activeScreen(flows: readonly RunningFlow[]): ActiveScreen | undefined {
  for (const { actor, snapshot, path } of flows) {
    // Of parallel screens, the first as written: the order of active nodes differs once they are restored.
    let node: AnyStateNode | undefined;
    for (const each of activeNodes(snapshot)) if (screenOf(each) && each.order < (node?.order ?? Infinity)) node = each;
    const screen = node && screenOf(node);
    if (node && screen) return { actor, snapshot, path, node, screen, at: fingerprint(path, '/', node.id) };
  }
  return undefined;
}
