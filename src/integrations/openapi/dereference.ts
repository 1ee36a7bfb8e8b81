import { isRecord, type Json } from './json.js';

/** Places that no request depends on, where a `$ref` may be mere data or may lead nowhere. */
const ASIDE = /\.(examples?|links|callbacks|x-[^.]*)(\.|$)/;

/** In place of a `$ref` to another file that leads nowhere. It holds the reason. */
export const BROKEN_REF = 'x-broken-ref';

/** With `stopsAtRef`, it gives the first `$ref` on the way, beyond which it cannot see. */
export function pointTo(root: unknown, ref: string, stopsAtRef = false): unknown {
  let node: unknown = root;
  for (const part of ref.split('/').slice(1)) {
    if (stopsAtRef && isRecord(node) && typeof node.$ref === 'string') return node;
    const key = part
      .replace(/(%[\da-f]{2})+/gi, decodeURIComponent)
      .replaceAll('~1', '/')
      .replaceAll('~0', '~');
    node = typeof node === 'object' && node !== null && Object.hasOwn(node, key) ? Reflect.get(node, key) : undefined;
  }
  return ref.startsWith('#/') ? node : undefined;
}

/** The node that a chain of `$ref`s ends at, with the members that stood beside them. */
export function follow(root: Json, node: unknown, place: string, seen: readonly string[] = []): unknown {
  if (isRecord(node) && node[BROKEN_REF] && !ASIDE.test(place)) throw new Error(`${place}: ${node[BROKEN_REF]}`);
  if (!isRecord(node) || typeof node.$ref !== 'string') return node;
  const { $ref, ...beside } = node;
  const target = seen.includes($ref) ? undefined : pointTo(root, $ref);
  if (target === undefined) {
    if (ASIDE.test(place)) return node;
    throw new Error(`${place}: the $ref "${$ref}" leads ${seen.includes($ref) ? 'back to itself' : 'nowhere'}`);
  }
  const end = follow(root, target, place, [...seen, $ref]);
  return isRecord(end) && Object.keys(beside).length > 0 ? { ...end, ...beside } : end;
}

/** Copies parts of a document with their `$ref`s resolved, so a fault in a part that nothing uses does no harm. */
export function dereferencer(root: Json): (node: unknown, place: string) => unknown {
  const copies = new Map<unknown, unknown>();
  const copy = (node: unknown, place: string): unknown => {
    if (typeof node !== 'object' || node === null) return node;
    if (copies.has(node)) return copies.get(node);
    const target = follow(root, node, place);
    if (typeof target !== 'object' || target === null) return target;
    if (copies.has(target)) return copies.get(target);
    const result = Array.isArray(target) ? [] : {};
    copies.set(node, result).set(target, result);
    for (const [key, value] of Object.entries(target)) {
      if (key !== '__proto__') Reflect.set(result, key, copy(value, `${place}.${key}`));
    }
    return result;
  };
  return copy;
}
