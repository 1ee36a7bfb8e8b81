import type { Snapshot } from 'xstate';

/** XState's persisted snapshot, without the fields that hold their usual value. */
export interface StoredSnapshot {
  readonly status?: string;
  readonly value?: unknown;
  readonly context?: unknown;
  readonly input?: unknown;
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

const inlineSrc = (id: string): string => `xstate.invoke.${id}`;

function unlessEmpty<T extends object>(value: T | undefined): T | undefined {
  return value && Object.keys(value).length > 0 ? value : undefined;
}

export function compact(persisted: Persisted): StoredSnapshot {
  const children: Record<string, StoredChild> = {};
  for (const [id, { snapshot, src, systemId, syncSnapshot }] of Object.entries(persisted.children ?? {})) {
    if (typeof src !== 'string') {
      throw new Error(
        `The spawned actor "${id}" cannot be stored. Name it in the machine's actors, and spawn it by name.`,
      );
    }
    const invocation = {
      src: src === inlineSrc(id) ? undefined : src,
      systemId,
      syncSnapshot: syncSnapshot || undefined,
    };
    children[id] = Object.assign(compact(snapshot), invocation);
  }
  return {
    status: persisted.status === 'active' ? undefined : persisted.status,
    value: persisted.value,
    context: persisted.context,
    input: persisted.input,
    historyValue: unlessEmpty(persisted.historyValue),
    children: unlessEmpty(children),
  };
}

export function expand({
  status = 'active',
  value,
  context,
  input,
  historyValue,
  children,
}: StoredSnapshot): Snapshot<unknown> {
  const expanded: Persisted['children'] = {};
  for (const [id, child] of Object.entries(children ?? {})) {
    const { src = inlineSrc(id), systemId, syncSnapshot } = child;
    expanded[id] = { snapshot: expand(child), src, systemId, syncSnapshot };
  }
  const persisted: Persisted = { status, value, context, input, historyValue, children: expanded };
  return persisted as Snapshot<unknown>;
}

/** The states that a snapshot is in, flow by flow, with the context of each. */
export function flowStack(snapshot: StoredSnapshot | undefined): StoredSnapshot[] {
  if (snapshot?.value === undefined) return [];
  return [snapshot, ...Object.values(snapshot.children ?? {}).flatMap(flowStack)];
}
