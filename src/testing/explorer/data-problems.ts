import { Actor } from 'xstate';
import type { FlowFault } from '../../engine/dialogue/flow-fault.js';
import type { FlowTree, WaitingService } from '../../engine/dialogue/flow-tree.js';
import { flowStack } from '../../engine/dialogue/stored-snapshot.js';
import type { Hop } from '../../engine/scope.js';
import { resultText } from '../../engine/services/durable.js';
import type { Outcome } from '../../engine/services/outcome.js';
import { MUST_BE_SYNCHRONOUS } from '../../engine/synchronous.js';
import type { Problem } from './findings.js';
import { LEAKED_VALUE } from './screen-problems.js';
import { hopsOf, type Trail } from './trail.js';

/** The first thing in `value` that would come back from the store as something else. */
export function jsonProblem(value: unknown, path: string, parents: readonly unknown[] = []): Problem | undefined {
  const lost = whatIsLost(value, parents);
  if (lost) {
    const fix = 'Keep text, numbers, arrays and plain objects.';
    return ['not-json', `${path} is ${lost}, which does not survive being stored as JSON. ${fix}`];
  }
  if (typeof value !== 'object' || value === null || value instanceof Actor) return undefined;
  const above = [...parents, value];
  for (const [key, item] of Object.entries(value)) {
    const problem = jsonProblem(item, `${path}.${key}`, above);
    if (problem) return problem;
  }
  return undefined;
}

function whatIsLost(value: unknown, parents: readonly unknown[]): string | undefined {
  if (['bigint', 'function', 'symbol'].includes(typeof value)) return `a ${typeof value}`;
  if (typeof value === 'number' && !Number.isFinite(value)) return String(value);
  if (value === undefined && Array.isArray(parents.at(-1))) return 'undefined in an array';
  if (typeof value !== 'object' || value === null || value instanceof Actor) return undefined;
  if (parents.includes(value)) return 'a loop';
  const prototype = Object.getPrototypeOf(value);
  const isPlain = !prototype || prototype === Object.prototype || Array.isArray(value);
  return isPlain ? undefined : `a ${value.constructor.name}`;
}

export const LARGE_BYTES = 32 * 1024;

/** Reported on the screen where it first passes the mark. */
export function largeValue(
  tree: FlowTree | undefined,
  stored: string,
  { previous }: Trail,
): { problem: Problem; key: string } | undefined {
  if (!tree || stored.length <= LARGE_BYTES) return undefined;
  const { flow, key, bytes } = tree.largestValue();
  const wasLarge = flowStack(JSON.parse(previous?.stored ?? '{}').flow).some(({ context }) =>
    Object.values(context ?? {}).some((value) => Buffer.byteLength(JSON.stringify(value)) > LARGE_BYTES),
  );
  if (bytes <= LARGE_BYTES || wasLarge) return undefined;
  const message = `"${key}" in the context of "${flow}" has grown to ${Math.ceil(bytes / 1024)} KB, which every hop must load and store. Keep an id in place of the data, or put a limit on it.`;
  return { problem: ['large-context', message], key };
}

// A shorter entry would be found in any snapshot by chance.
const SHORTEST_SECRET = 4;

/** The state at which the caller typed a secret that `stored` holds in the clear. */
export function leakedSecret(trail: Trail, stored: string): string | undefined {
  const hops = hopsOf(trail);
  const leak = hops.find(({ previous, entry = '' }) => {
    const secret = entry.trim();
    if (!previous?.asksSecret || secret.length < SHORTEST_SECRET || !stored.includes(secret)) return false;
    const isAlsoPublic =
      previous.stored.includes(secret) || hops.some((hop) => !hop.previous?.asksSecret && hop.entry?.includes(secret));
    return !isAlsoPublic;
  });
  return leak?.previous?.state;
}

export const SECRET_STORED: Problem = [
  'secret-stored',
  'What is typed here is stored in the clear. Ask with secret(), and let no service return what it reveals. If the prompt only mentions a PIN or password, leave this fault out with `ignore`.',
];

const KINDS = {
  thrown: 'error',
  stuck: 'dead-end',
  'no-route': 'dead-end',
  unguarded: 'pin-bypass',
  'service-loop': 'service-loop',
  'too-large': 'error',
} as const;

/** The state of the guard that an error is about, which need not be the one that the caller was at. */
export function guardedState(message: string): string | undefined {
  return /A guard of (\S+)/.exec(message)?.[1];
}

export function asyncProblem(message: string): Problem {
  const lastLine = message.split('\n').at(-1) ?? '';
  return ['async', lastLine.replace(/.*no branch handles: /, '')];
}

/** Where a slip such as a missing value was met. Other errors may come from one place for many reasons. */
function siteOf(error: unknown): string | undefined {
  const frames = (error instanceof Error && error.stack?.match(/^ +at .*/gm)) || [];
  return error instanceof TypeError && frames[0] ? `${error.message} ${frames[0]} ${frames[1]}` : undefined;
}

export function flowProblem({ kind, state, message, cause }: FlowFault): Problem {
  if (message.includes(MUST_BE_SYNCHRONOUS)) return asyncProblem(message);
  const fix =
    kind === 'thrown' ? '. The caller gets the general error screen: fix the text, guard or action that threw.' : '';
  return [KINDS[kind], `It${(fix ? message.replace(/\.$/, '') : message).slice(state.length)}${fix}`, siteOf(cause)];
}

/** A durable service's input and output are stored, and its texts go out by SMS. */
export function durableProblem({ service, input }: WaitingService, outcome: Outcome, hop: Hop): Problem | undefined {
  if (!service.durable) return undefined;
  const lost = jsonProblem(input, 'input') ?? ('output' in outcome ? jsonProblem(outcome.output, 'output') : undefined);
  if (lost) return lost;
  try {
    const leaked = LEAKED_VALUE.exec(resultText(service.durable, outcome, input, hop) ?? '');
    return leaked
      ? ['bad-text', `The SMS of "${service.name}" holds "${leaked[0]}". Fix its text under \`durable\`.`]
      : undefined;
  } catch (error) {
    return [
      'error',
      `The SMS of "${service.name}" throws: ${(error as Error).message}. Fix its text under \`durable\`.`,
    ];
  }
}
