import type { AnyStateMachine } from 'xstate';
import { VERSION_KEY } from '../flow/types.js';
import { FlowTree, type Inspect } from './flow-tree.js';
import { migrateSnapshot } from './migrate-snapshot.js';
import type { SpareTrees } from './spare-trees.js';
import type { StoredSnapshot } from './stored-snapshot.js';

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
