import { hash } from 'node:crypto';
import { hostname } from 'node:os';
import { inspect } from 'node:util';
import type { AnyStateMachine } from 'xstate';
import { Closures } from '../closures.js';
import { flowsUnder, transitionsOf } from '../dialogue/outline.js';
import { invokedBy, stateNodes } from '../dialogue/prepare-machine.js';
import { serviceOf } from '../services/service.js';
import { isMachine } from '../xstate-internals.js';

// A time in milliseconds, or a random id.
const OF_ONE_PROCESS = /\d{12}|(?=\d*[a-f])[\da-f]{8}/i;

/**
 * A hash of what decides where a waiting flow goes on: the flows' versions, states, routes, guards and services, their `input`
 * functions, and the constants that those name. It does not see into another function that they call.
 */
export function releaseOf(parents: Iterable<AnyStateMachine>): string {
  const closures = new Closures();
  const flows = flowsUnder(parents).map(({ root, config }) => [
    config.meta?.version,
    stateNodes(root).map((node) => [
      node.id,
      invokedBy(node).map((logic, index) =>
        isMachine(logic) ? logic.id : [serviceOf(logic)?.name, codeOf(node.invoke[index]?.input, closures)],
      ),
      transitionsOf(node).map(({ eventType, target, meta, guard }) => [
        eventType,
        target?.map(({ id }) => id),
        meta?.when ? String(meta.when) : typeof guard === 'function' ? String(guard) : guard,
      ]),
    ]),
  ]);
  closures.close();
  return hash('sha256', JSON.stringify(flows), 'base64url').slice(0, 16);
}

function codeOf(input: unknown, closures: Closures): unknown {
  if (typeof input !== 'function') return inspect(input, { depth: 8 });
  const written: object = Reflect.get(input, 'written') ?? input;
  if (Array.isArray(written)) return written.map((part) => codeOf(part, closures));
  const text = String(written);
  const scopes = closures.of(written);
  const constants = Array.from(text.matchAll(/(?<![\w$.])[A-Za-z_$][\w$]*(?:\.[\w$]+)*/g), ([path]) => {
    const [name = '', ...keys] = path.split('.');
    const root = scopes.find((scope) => Object.hasOwn(scope, name))?.[name];
    return constantIn(keys.reduce((value, key) => Object.getOwnPropertyDescriptor(Object(value), key)?.value, root));
  });
  return [text, constants];
}

/** Undefined for anything but plain data that is the same in every process. */
function constantIn(value: unknown): string | undefined {
  const isData = Object(value) !== value || Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype;
  const text = isData ? inspect(value, { depth: 2, maxArrayLength: 20 }) : '';
  const differs = OF_ONE_PROCESS.test(text) || value === process.pid || value === hostname();
  return differs ? undefined : text;
}
