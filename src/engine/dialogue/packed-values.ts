import { hash } from 'node:crypto';

/** JSON texts by their hashes. A text may refer to others. */
export type Values = Map<string, string>;

const SHORTEST_SHARED = 256;
// An object with more keys is a table of data, whose rows are not worth a look each.
const MOST_KEYS = 32;
const DEEPEST = 16;
const REFERENCE = /\{"\$shared":"([\w-]{16})"\}/g;

/** A value as JSON, with a reference in place of each large part. Those parts are added to `values`. */
export function pack(value: unknown, values: Values, depth = 0): string | undefined {
  const entries = depth < DEEPEST && isPlainObject(value) ? Object.entries(value) : undefined;
  const members = (all: [string, unknown][]): string[] =>
    all.flatMap(([key, item]) => {
      const packed = pack(item, values, depth + 1);
      return packed === undefined ? [] : `${JSON.stringify(key)}:${packed}`;
    });
  const text: string | undefined =
    entries && entries.length <= MOST_KEYS ? `{${members(entries).join(',')}}` : JSON.stringify(value);
  if (text === undefined || text.length < SHORTEST_SHARED) return text;
  const id = hash('sha256', text, 'base64url').slice(0, 16);
  values.set(id, text);
  return `{"$shared":"${id}"}`;
}

/** Undefined if a part is missing. */
export function unpack(text: string, values: Values): string | undefined {
  let isWhole = true;
  const whole = text.replace(REFERENCE, (_, id: string) => {
    const part = values.get(id);
    const unpacked = part === undefined ? undefined : unpack(part, values);
    isWhole &&= unpacked !== undefined;
    return unpacked ?? '';
  });
  return isWhole ? whole : undefined;
}

/** The bytes that a text takes when it is unpacked. */
export function sizeOf(text: string, values: Values): number {
  let bytes = Buffer.byteLength(text);
  for (const [reference, id = ''] of text.matchAll(REFERENCE))
    bytes += sizeOf(values.get(id) ?? '', values) - reference.length;
  return bytes;
}

/** The parts that these texts need, at any depth, apart from those in `atHand`. */
export function neededBy(texts: readonly string[], values: Values, atHand: Values): Values {
  const needed: Values = new Map();
  const queue = [...texts];
  for (const text of queue) {
    for (const [, id = ''] of text.matchAll(REFERENCE)) {
      const part = needed.has(id) || atHand.has(id) ? undefined : values.get(id);
      if (part === undefined) continue;
      needed.set(id, part);
      queue.push(part);
    }
  }
  return needed;
}

function isPlainObject(value: unknown): value is object {
  return (
    typeof value === 'object' &&
    value !== null &&
    Object.getPrototypeOf(value) === Object.prototype &&
    !('toJSON' in value)
  );
}
