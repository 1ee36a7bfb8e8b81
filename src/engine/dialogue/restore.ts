import { type AnyStateMachine, pathToStateValue, type StateValue } from 'xstate';
import { type FlowMeta, VERSION_KEY } from '../flow/types.js';
import { isMachine } from '../xstate-internals.js';
import { FlowTree, type Inspect } from './flow-tree.js';
import { invokedBy, stateNodes } from './prepare-machine.js';
import type { SpareTrees } from './spare-trees.js';
import type { StoredChild, StoredSnapshot } from './stored-snapshot.js';

/** The flows of a stored snapshot, running. Undefined if today's machines cannot take it, even through their hooks. */
export function restore(
  machine: AnyStateMachine,
  stored: StoredSnapshot,
  inspect: Inspect | undefined,
  spares?: SpareTrees,
): FlowTree | undefined {
  const spare = spares?.take(machine, stored);
  if (spare && isCurrent(spare)) return spare;
  const attempt = (snapshot: StoredSnapshot | undefined): FlowTree | undefined => {
    const tree = snapshot && new FlowTree(machine, snapshot, inspect);
    return tree?.isWhole() && isCurrent(tree) && (tree.screen() || tree.waitingService()) ? tree : undefined;
  };
  return attempt(stored) ?? attempt(migrateSnapshot(machine, stored));
}

function isCurrent(tree: FlowTree): boolean {
  return tree
    .flows()
    .every(({ snapshot }) => (snapshot.context?.[VERSION_KEY] ?? 1) === (snapshot.machine.config.meta?.version ?? 1));
}

/** A snapshot of an earlier release, passed through its flows' hooks. Undefined if some flow cannot take it. */
function migrateSnapshot<Stored extends StoredSnapshot>(flow: AnyStateMachine, stored: Stored): Stored | undefined {
  const { version = 1, migrate }: FlowMeta = flow.config.meta ?? {};
  const { [VERSION_KEY]: storedVersion = 1, ...context } = (stored.context ?? {}) as Record<string, unknown>;
  // A hook knows only the versions before its own. It would pass a later one through as if it were its own.
  if ((storedVersion as number) > version) return undefined;
  let migrated = stored;
  if (storedVersion !== version || !resolved(flow, stored.value)) {
    const state = dotted(stored.value);
    const changed = unlessItThrows(() => migrate?.({ state, context, version: storedVersion as number }));
    if (!changed) return undefined;
    const stays = (changed.state ?? state) === state;
    const value = resolved(flow, stays ? stored.value : pathToStateValue((changed.state as string).split('.')));
    if (!value) return undefined;
    const newContext = { ...(changed.context ?? context), [VERSION_KEY]: version };
    migrated = { ...stored, value, context: newContext, children: stays ? stored.children : undefined };
  }

  const children: Record<string, StoredChild> = {};
  for (const [id, child] of Object.entries(migrated.children ?? {})) {
    const logic = child.src ? flow.implementations.actors[child.src] : inlineLogic(flow, id);
    const kept = isMachine(logic) ? migrateSnapshot(logic, child) : child;
    if (!kept) return undefined;
    children[id] = kept;
  }
  return { ...migrated, children };
}

function resolved(flow: AnyStateMachine, value: unknown): StateValue | undefined {
  return unlessItThrows(() => flow.resolveState({ value: value as StateValue, context: {} }).value);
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

function inlineLogic(flow: AnyStateMachine, id: string): unknown {
  const node = stateNodes(flow.root).find(({ invoke }) => invoke.some((each) => each.id === id));
  return node && invokedBy(node)[node.invoke.findIndex((each) => each.id === id)];
}
