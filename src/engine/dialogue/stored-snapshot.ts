import { type Actor, type AnyActorRef, type AnyStateMachine, isMachineSnapshot, type Snapshot } from 'xstate';
import { inlineSrc, isActor, syncsSnapshot } from '../xstate-internals.js';

/** XState's persisted snapshot, without the fields that hold their usual value. */
export interface StoredSnapshot {
  readonly status?: string;
  readonly value?: unknown;
  readonly context?: unknown;
  readonly input?: unknown;
  /** Of a service that is waited for. Releases up to 3726e48 leave it out. */
  readonly service?: string;
  readonly historyValue?: object;
  readonly children?: Readonly<Record<string, StoredChild>>;
}

export interface StoredChild extends StoredSnapshot {
  readonly src?: string;
  readonly systemId?: string;
  readonly syncSnapshot?: boolean;
}

interface Persisted extends Omit<StoredSnapshot, 'children'> {
  readonly children?: Record<string, { snapshot: Persisted; src: unknown; systemId?: string; syncSnapshot?: boolean }>;
}

function isEmpty(value: object | undefined): boolean {
  for (const _ in value) return false;
  return true;
}

/** Whether a context refers to an actor, running or as XState stores it. */
export function holdsActor(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (isActor(value)) return true;
  for (const key in value) if (holdsActor(Reflect.get(value, key))) return true;
  return false;
}

/** Reads a flow that has only states, data and children straight from its snapshot, and leaves the rest to XState. */
export function storedOf(actor: AnyActorRef): StoredSnapshot {
  const snapshot: unknown = actor.getSnapshot();
  const isPlain = isMachineSnapshot(snapshot) && snapshot.status === 'active' && isEmpty(snapshot.historyValue);
  if (!isPlain || holdsActor(snapshot.context)) return compact(actor.getPersistedSnapshot());
  const { value, context } = snapshot;
  if (isEmpty(snapshot.children)) return { value, context };
  const children: Record<string, StoredChild> = {};
  for (const id in snapshot.children) {
    const child: Actor<AnyStateMachine> = snapshot.children[id];
    children[id] = asChild(id, storedOf(child), child.src, child.systemId, syncsSnapshot(child));
  }
  return { value, context, children };
}

function asChild(
  id: string,
  stored: StoredSnapshot,
  src: unknown,
  systemId?: string,
  syncSnapshot?: boolean,
): StoredChild {
  if (typeof src !== 'string') {
    throw new Error(
      `The spawned actor "${id}" cannot be stored. Name it in the machine's actors, and spawn it by name.`,
    );
  }
  const named = src === inlineSrc(id) ? undefined : src;
  if (!named && !systemId && !syncSnapshot) return stored;
  return Object.assign(stored, { src: named, systemId, syncSnapshot: syncSnapshot || undefined });
}

function compact({
  status,
  value,
  context,
  input,
  service,
  historyValue,
  children: persisted,
}: Persisted): StoredSnapshot {
  const children: Record<string, StoredChild> = {};
  for (const [id, { snapshot, src, systemId, syncSnapshot }] of Object.entries(persisted ?? {}))
    children[id] = asChild(id, compact(snapshot), src, systemId, syncSnapshot);
  return {
    status: status === 'active' ? undefined : status,
    value,
    context,
    input,
    service,
    historyValue: isEmpty(historyValue) ? undefined : historyValue,
    children: isEmpty(children) ? undefined : children,
  };
}

export function expand({
  status = 'active',
  value,
  context,
  input,
  service,
  historyValue,
  children,
}: StoredSnapshot): Snapshot<unknown> {
  const expanded: Persisted['children'] = {};
  for (const [id, child] of Object.entries(children ?? {})) {
    const { src = inlineSrc(id), systemId, syncSnapshot } = child;
    expanded[id] = { snapshot: expand(child), src, systemId, syncSnapshot };
  }
  const persisted: Persisted = { status, value, context, input, service, historyValue, children: expanded };
  return persisted as Snapshot<unknown>;
}

/** The states that a snapshot is in, flow by flow, with the context of each. */
export function flowStack(snapshot: StoredSnapshot | undefined): StoredSnapshot[] {
  if (snapshot?.value === undefined) return [];
  return [snapshot, ...Object.values(snapshot.children ?? {}).flatMap(flowStack)];
}
