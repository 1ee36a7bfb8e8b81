export type Json = Record<string, unknown>;

/** An object with named members: neither a list nor bytes. */
export function isRecord(value: unknown): value is Json {
  return Object.prototype.toString.call(value) === '[object Object]';
}

// Documents are untidy, so a part of the wrong shape reads as an empty one.
export const record = (value: unknown): Json => (isRecord(value) ? value : {});

export const list = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);

export function mapValues<From, To>(
  source: Readonly<Record<string, From>>,
  map: (value: From, key: string) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(source).map(([key, value]) => [key, map(value, key)]));
}

/** A deep copy, with each leaf passed through `map` with the name of its field. `isLeaf` stops the descent at an object. */
export function mapLeaves(
  value: unknown,
  map: (leaf: unknown, field: string) => unknown,
  isLeaf?: (value: unknown) => boolean,
  field = '',
): unknown {
  if (isLeaf?.(value)) return map(value, field);
  if (Array.isArray(value)) return value.map((item) => mapLeaves(item, map, isLeaf, field));
  return isRecord(value) ? mapValues(value, (item, key) => mapLeaves(item, map, isLeaf, key)) : map(value, field);
}
