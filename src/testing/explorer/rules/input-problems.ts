import type { WaitingService } from '../../../engine/dialogue/flow-tree.js';
import type { Scope } from '../../../engine/scope.js';
import { isSecret } from '../../../engine/secret.js';
import { StillRunningError } from '../../../engine/services/outcome.js';
import type { WriteCall } from '../../../engine/services/service.js';
import { sendSms } from '../../../integrations/sms/sms.js';
import type { Problem } from '../findings.js';
import { hasWaited, hopsOf, type Trail } from '../trail.js';
import { smsProblem } from './no-dial.js';

const LEAKED_WORD = /\b(undefined|NaN)\b/;
const DEEPEST = 8;

function* leavesOf(value: unknown, path: string, depth = 0): Generator<[path: string, leaf: unknown]> {
  if (typeof value !== 'object' || value === null) yield [path, value];
  else if (depth < DEEPEST && !isSecret(value))
    for (const [key, item] of Object.entries(value)) yield* leavesOf(item, `${path}.${key}`, depth + 1);
}

/** Why a wait could not begin. Its `run` only checks, and needs no more of a call than a flow has. */
export function refusalOf({ service, input }: WaitingService, scope: Scope): Error | undefined {
  try {
    if (service.waits) service.run(input, scope as Scope & WriteCall);
  } catch (error) {
    if (!(error instanceof StillRunningError)) return error as Error;
  }
  return undefined;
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
  const badSms =
    (trail.round.start || hasWaited(trail)) && service === sendSms.service && smsProblem(Object(input).text);
  if (badSms) return badSms;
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
