import type { AnyStateMachine } from 'xstate';
import type { FlowTree } from './flow-tree.js';
import { holdsActor, type StoredSnapshot } from './stored-snapshot.js';

const MAX_OF_A_SHAPE = 64;
const MAX_TREES = 1000;
// Actors hold on to contexts, inputs and the snapshot that they were restored from. So this bounds the bytes of them all.
const LARGEST_FLOW_BYTES = 8192;

/**
 * Running actors that a hop has finished with. Two dialogues in the same states differ only in their contexts, so the
 * next one in those states takes the actors and puts its own contexts in, in place of restoring them.
 */
export class SpareTrees {
  readonly #byMachine = new Map<AnyStateMachine, Map<string, FlowTree[]>>();
  #count = 0;

  take(machine: AnyStateMachine, stored: StoredSnapshot): FlowTree | undefined {
    const shape = shapeOf(stored);
    const tree = shape === undefined ? undefined : this.#byMachine.get(machine)?.get(shape)?.pop();
    if (!tree) return undefined;
    this.#count--;
    tree.takeContexts(stored);
    return tree;
  }

  /** `stored` is what the tree last saved, and `bytes` the most that it has held. Nothing else may use the tree from now on. */
  give(tree: FlowTree, stored: StoredSnapshot, bytes: number): void {
    const shape = bytes > LARGEST_FLOW_BYTES ? undefined : shapeOf(stored);
    if (shape === undefined) return;
    if (this.#count === MAX_TREES) {
      this.#byMachine.clear();
      this.#count = 0;
    }
    const shapes = this.#byMachine.get(tree.root.logic) ?? new Map<string, FlowTree[]>();
    const trees = shapes.get(shape) ?? [];
    if (trees.length === MAX_OF_A_SHAPE) return;
    if (trees.length === 0) this.#byMachine.set(tree.root.logic, shapes.set(shape, trees));
    trees.push(tree);
    this.#count++;
  }
}

/** All of a snapshot but its contexts. Undefined if it holds more than states, contexts and the flows that it invokes. */
function shapeOf({ status, value, context, input, historyValue, children }: StoredSnapshot): string | undefined {
  if (value === undefined || status || input !== undefined || historyValue || holdsActor(context)) return undefined;
  let shape = valueText(value);
  for (const id in children) {
    const child = children[id];
    const inner = child && !child.systemId && !child.syncSnapshot && shapeOf(child);
    if (!inner) return undefined;
    shape += `\n${id}\n${child.src ?? ''}(${inner})`;
  }
  return shape;
}

function valueText(value: unknown): string {
  if (typeof value !== 'object' || value === null) return String(value);
  let text = '';
  for (const key in value) text += `${key}\t${valueText(Reflect.get(value, key))}\r`;
  return text;
}
