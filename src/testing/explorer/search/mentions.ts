import type { AnyStateMachine } from 'xstate';
import type { Closures } from '../../../engine/closures.js';
import { stateNodes } from '../../../engine/dialogue/prepare-machine.js';
import type { Dependency } from '../../../engine/services/dependency.js';
import { serviceOf } from '../../../engine/services/service.js';
import { isMachine } from '../../../engine/xstate-internals.js';

/** What some code names: in its own text, in the variables that it reads, and in the functions that it calls. */
export interface Mentions {
  readonly numbers: Set<number>;
  readonly words: Set<string>;
  readonly dependencies: Set<Dependency<unknown>>;
  readonly flows: Set<AnyStateMachine>;
}

const DEEPEST_CALL = 5;
const MOST_VALUES = 5000;
const MOST_ITEMS = 200;
const LONGEST_SOURCE = 5000;
const NUMBER = /(?<![\w$.])(?:\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d+)?/g;
// It follows a comparison or opens a call, as in `code === 'STAFF'` and `startsWith('024')`.
const COMPARED = /(?:[=<>]|\(|\bcase)\s*(["'])([^\s"'\\]{1,24})\1/g;
const QUOTED = /(["'])([^\s"'\\]{1,24})\1/g;
const NAME = /[A-Za-z_$][\w$]*/g;
const WORD = /^\S{1,24}$/;

/** A dependency that `isProvided` is left out, with all that it would have been made from. */
export function mentionsIn(
  roots: readonly unknown[],
  closures: Closures,
  isProvided: (dependency: Dependency<unknown>) => boolean = () => true,
): Mentions {
  const found: Mentions = { numbers: new Set(), words: new Set(), dependencies: new Set(), flows: new Set() };
  const seen = new Set<unknown>();
  // Breadth first, so that what a flow's own functions name comes before what their helpers do.
  const queue = roots.map((value) => ({ value, depth: 0 }));
  for (const { value, depth } of queue) {
    if (typeof value === 'number' && Number.isFinite(value)) found.numbers.add(value);
    if (typeof value === 'string' && WORD.test(value) && depth > 0) found.words.add(value);
    if (Object(value) !== value || seen.has(value) || seen.size > MOST_VALUES) continue;
    seen.add(value);
    if (isMachine(value)) found.flows.add(value);
    if (isDependency(value)) {
      if (isProvided(value)) continue;
      found.dependencies.add(value);
    }
    if (typeof value !== 'function') {
      for (const part of partsOf(value as object, depth > 0)) queue.push({ value: part, depth });
    } else if (depth < DEEPEST_CALL) {
      for (const part of namedBy(value, closures)) queue.push({ value: part, depth: depth + 1 });
    }
  }
  return found;
}

/** What a flow's author wrote in it, without the flows and services that it invokes. */
export function writtenIn({ root, implementations, config: { context } }: AnyStateMachine): unknown[] {
  const states = stateNodes(root).map(({ meta, config, parent }) => {
    const { on, always, entry, exit, invoke, output } = config;
    return meta?.written ?? (parent?.meta?.written ? [] : [on, always, entry, exit, invoke, output, meta]);
  });
  return [...states, context, implementations.actions, implementations.guards];
}

function isDependency(value: unknown): value is Dependency<unknown> {
  return Object.getOwnPropertyDescriptor(value, 'kind')?.value === 'dependency';
}

function partsOf(value: object, withKeys: boolean): unknown[] {
  if (Array.isArray(value) || value instanceof Set || value instanceof Map) return [...value].slice(0, MOST_ITEMS);
  if (value instanceof Date) return [value.toJSON()?.slice(0, 10)];
  const isPlain = Object.getPrototypeOf(value) === Object.prototype || Object.getPrototypeOf(value) === null;
  if (!isPlain || isMachine(value) || serviceOf(value) || '~standard' in value || 'asTyped' in value) return [];
  // A getter might do anything, so none is called.
  return Object.entries(Object.getOwnPropertyDescriptors(value))
    .slice(0, MOST_ITEMS)
    .flatMap(([key, { value: part }]) => (withKeys ? [/^\d+$/.test(key) ? Number(key) : key, part] : [part]));
}

function namedBy(fn: object, closures: Closures): unknown[] {
  const source = Function.prototype.toString.call(fn);
  if (source.length > LONGEST_SOURCE || source.startsWith('class') || source.includes('[native code]')) return [];
  // XState's own actions and guards keep what they were given.
  if ('resolve' in fn || 'check' in fn) return [Reflect.get(fn, 'assignment'), Reflect.get(fn, 'guards')];
  const names = [...new Set(source.match(NAME))];
  const scopes = closures.of(fn);
  const variables = names.flatMap((name) => {
    const value = scopes.find((scope) => Object.hasOwn(scope, name))?.[name];
    return isModule(value) ? names.map((each) => exportOf(value, each)) : [value];
  });
  const numbers = (source.match(NUMBER) ?? []).map((digits) => Number(digits.replaceAll('_', '')));
  const words = [...source.matchAll(COMPARED), ...source.matchAll(QUOTED)].map(([, , word]) => word);
  return [...numbers, ...words, ...variables];
}

function isModule(value: unknown): value is object {
  return Object.prototype.toString.call(value) === '[object Module]';
}

function exportOf(module: object, name: string): unknown {
  try {
    return Object.hasOwn(module, name) ? Reflect.get(module, name) : undefined;
  } catch {
    return undefined;
  }
}
