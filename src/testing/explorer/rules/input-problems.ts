import type { WaitingService } from '../../../engine/dialogue/flow-tree.js';
import type { Scope } from '../../../engine/scope.js';
import { isSecret } from '../../../engine/secret.js';
import type { Problem } from '../findings.js';
import { hopsOf, type Trail } from '../trail.js';

const LEAKED_WORD = /\b(undefined|NaN)\b/;
const DEEPEST = 8;

function* leavesOf(value: unknown, path: string, depth = 0): Generator<[path: string, leaf: unknown]> {
  if (typeof value !== 'object' || value === null) yield [path, value];
  else if (depth < DEEPEST && !isSecret(value))
    for (const [key, item] of Object.entries(value)) yield* leavesOf(item, `${path}.${key}`, depth + 1);
}

/** What is wrong with the input that a service is about to get. */
export function inputProblem(waiting: WaitingService, trail: Trail, scope: Scope): Problem | undefined {
  const { service, input } = waiting;
  if (service.relays) return undefined;
  // A service with no samples was tried with undefined, and that may be all that is wrong.
  const guessed = hopsOf(trail).flatMap(({ calls }) => calls.filter((call) => call.guessed));
  if (guessed.some((call) => call.service.kind === 'read')) return undefined;
  const leaves = input === undefined ? [] : [...leavesOf(input, 'input')];
  const given = `"${service.name}" is given`;
  for (const [path, leaf] of leaves) {
    const isBad = typeof leaf === 'number' ? Number.isNaN(leaf) : typeof leaf === 'string' && LEAKED_WORD.test(leaf);
    const kind = guessed.length > 0 ? 'undefined-input' : 'bad-input';
    if (isBad) return [kind, `${given} "${leaf}" as ${path}. Set what it is made from on every way here.`];
  }
  try {
    service.checkInput?.(input, scope);
  } catch (error) {
    return ['refused-input', `${(error as Error).message} Refuse such a value at its screen, or mend the input.`];
  }
  // The document has allowed it to be left out.
  if (service.checkInput) return undefined;
  const [path] =
    input === undefined && asksForInput(waiting) ? ['input'] : (leaves.find(([, leaf]) => leaf === undefined) ?? []);
  if (path === undefined) return undefined;
  return [
    'undefined-input',
    `${given} undefined as ${path}. Set it on every way here, or leave the key out if that is meant.`,
  ];
}

function asksForInput({ node, actor }: WaitingService): boolean {
  return node?.invoke.find(({ id }) => id === actor.id)?.input !== undefined;
}
