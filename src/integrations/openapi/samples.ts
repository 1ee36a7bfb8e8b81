import type { Operation } from './document.js';
import { preferredType } from './format-body.js';
import { isRecord, type Json, list, record } from './json.js';
import type { ApiResult } from './options.js';
import { patternSample } from './pattern-sample.js';
import { type Direction, flatten, staysBehind, typesOf } from './plain-schema.js';
import { patternOf } from './validate.js';

/** `least` has only what is required. `longest` reaches each bound that the schema sets. */
export type Size = 'usual' | 'least' | 'longest';

/** The enum that is met as number `which` gives its value `number`, and the others their first. */
interface Turn {
  readonly which: number;
  readonly number: number;
  /** Filled in with the length of each enum that is met. */
  readonly lengths: number[];
}

const MAX_ENUM_VALUES = 50;
const MAX_ITEMS = 100;
const MAX_LENGTH = 2000;
/** Past this many values, only what is required is added. Large documents refer to everything from everywhere. */
const MAX_VALUES = 2000;

const FORMATS: Json = {
  date: '2025-12-28',
  'date-time': '2025-12-28T10:00:00Z',
  time: '10:00:00Z',
  email: 'ama@example.com',
  uuid: '3f2b8c1e-5d4a-4b6f-9a7c-0e1d2c3b4a59',
  uri: 'https://example.com/',
  url: 'https://example.com/',
  hostname: 'example.com',
  ipv4: '192.0.2.1',
  ipv6: '2001:db8::1',
  byte: 'dGV4dA==',
};

function text(schema: Json, size: Size): unknown {
  const format = FORMATS[String(schema.format)];
  if (format) return format;
  const least = Number(schema.minLength ?? 0);
  const most = Math.min(Number(schema.maxLength ?? Math.max(least, 4)), MAX_LENGTH);
  const length = size === 'longest' ? most : Math.max(least, Math.min(most, 4));
  const guesses = ['text', 'TEXT', '1234'].map((word) => ''.padEnd(length, word));
  const source = String(schema.pattern ?? '');
  const pattern = patternOf(source);
  const all = [...guesses, 'GHS', '233241234567', '+233241234567', ...Object.values(FORMATS), patternSample(source)];
  const fits = (guess: string): boolean =>
    guess.length >= least && guess.length <= Number(schema.maxLength ?? Infinity) && pattern.test(guess);
  return all.map(String).find(fits) ?? guesses[0];
}

function number(schema: Json, size: Size): number {
  const step = Number(schema.multipleOf ?? 1);
  const bound = (inclusive: unknown, exclusive: unknown, inward: number): number =>
    typeof exclusive === 'number' ? exclusive + inward : Number(inclusive) + (exclusive ? inward : 0);
  const least = bound(schema.minimum ?? -Infinity, schema.exclusiveMinimum, step);
  const most = bound(schema.maximum ?? Infinity, schema.exclusiveMaximum, -step);
  if (least > most) return (least + most) / 2;
  return size === 'longest' && most < Infinity ? most : Math.min(Math.max(step, least), most);
}

/** A value for a schema, from its examples where it has them. It may miss a `pattern`. */
export function sampleOf(root: unknown, size: Size, direction: Direction, turn?: Turn): unknown {
  let values = 0;
  const sample = (written: unknown, above: readonly unknown[]): unknown => {
    if (!isRecord(written)) return 'text';
    if (above.filter((outer) => outer === written).length > 1) return undefined;
    const path = [...above, written];
    const spare = ++values < MAX_VALUES && size !== 'least' && !above.includes(written);
    const { oneOf, anyOf, ...own } = flatten(written);
    const choices = list(oneOf ?? anyOf).filter((choice) => record(choice).type !== 'null');
    const schema = choices.length > 0 ? flatten({ allOf: [own, choices.at(size === 'longest' ? -1 : 0)] }) : own;
    const type =
      typesOf(schema).find((name) => name !== 'null') ?? (schema.properties ? 'object' : schema.items && 'array');
    if ('const' in schema) return schema.const;
    const allowed = list(schema.enum).map((item) => (type === 'string' ? String(item) : item));
    if (turn && allowed.length > 0) {
      return allowed[turn.lengths.push(allowed.length) - 1 === turn.which ? turn.number : 0];
    }
    if (allowed.length > 0) {
      return size === 'longest' ? allowed.sort((a, b) => String(b).length - String(a).length)[0] : allowed[0];
    }
    const example = schema.example ?? list(schema.examples)[0] ?? schema.default;
    const sized = type === 'object' || type === 'array' || (size === 'longest' && (schema.maxLength ?? schema.maximum));
    if (example !== undefined && ((size === 'usual' && !turn) || !sized))
      return type === 'string' ? String(example) : example;
    if (type === 'boolean') return size !== 'least';
    if (type === 'number' || type === 'integer') return number(schema, size);
    if (type === 'array') {
      const wanted = !spare ? 0 : size === 'longest' ? Math.min(Number(schema.maxItems ?? 1), MAX_ITEMS) : 1;
      const length = Math.max(wanted, Number(schema.minItems ?? 0));
      return Array.from({ length }, () => sample(schema.items, path)).filter((item) => item !== undefined);
    }
    if (type !== 'object') return text(schema, size);
    const members = Object.entries(record(schema.properties))
      .filter(
        ([name, property]) => !staysBehind(property, direction) && (spare || list(schema.required).includes(name)),
      )
      .map(([name, property]) => [name, sample(property, path)]);
    return Object.fromEntries(members.filter(([, value]) => value !== undefined));
  };
  return sample(root, []);
}

/** Whether a schema says what must be there. Many list no required property, though all always come. */
function hasLeast(schema: Json): boolean {
  return typesOf(schema).includes('array') || list(flatten(schema).required).length > 0;
}

function withEachEnumValue(schema: Json): unknown[] {
  const lengths: number[] = [];
  sampleOf(schema, 'usual', 'response', { which: -1, number: 0, lengths });
  // One at a time, since a status that ends the flow would hide the values beside it.
  return lengths
    .flatMap((length, which) => Array.from({ length }, (_, number) => ({ which, number, lengths: [] })))
    .filter(({ which, number }) => number > 0 || which === 0)
    .slice(0, MAX_ENUM_VALUES)
    .map((turn) => sampleOf(schema, 'usual', 'response', turn));
}

/** Results for the explorer to try: the document's examples, a usual, a least and a longest one, and each enum's values. */
export function resultSamples({ responses, method }: Operation): ApiResult[] {
  const successes = Object.keys(responses).filter((status) => status.startsWith('2'));
  return (successes.length > 0 ? successes : ['default']).flatMap((status) => {
    const content = (method !== 'HEAD' && responses[status]?.content) || {};
    const { schema, examples = [] } = content[preferredType(content) ?? ''] ?? {};
    const sizes: Size[] = schema ? ['usual', 'longest', ...(hasLeast(schema) ? (['least'] as const) : [])] : [];
    const payloads = [...examples, ...sizes.map((size) => sampleOf(schema, size, 'response'))];
    if (schema) payloads.push(...withEachEnumValue(schema));
    const distinct = [...new Map(payloads.map((payload) => [JSON.stringify(payload), payload])).values()];
    return (distinct.length > 0 ? distinct : [undefined]).map((payload) => ({
      payload,
      headers: {},
      status: Number(status) || 200,
    }));
  });
}
