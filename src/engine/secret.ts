import type { Keyring } from './keyring.js';

/** What a secret screen hands to its flow. Only a service can read it, with `reveal`. */
export interface Secret {
  readonly $secret: string;
}

export function isSecret(value: unknown): value is Secret {
  return typeof value === 'object' && value !== null && '$secret' in value;
}

/** A secret opens only for the phone that typed it. */
export function sealerFor(
  keyring: Keyring,
  phone: string,
): { seal(text: string): Secret; reveal(secret: Secret): string } {
  return {
    seal: (text) => ({ $secret: keyring.seal(text, `entry ${phone}`) }),
    reveal: (secret) => keyring.open(secret.$secret, `entry ${phone}`),
  };
}

export const MASK = '****';

/** A JSON copy of `value` that is safe to show to an operator. */
export function maskSecrets(value: unknown): unknown {
  return JSON.parse(JSON.stringify(value ?? null, (_key, item: unknown) => (isSecret(item) ? MASK : item)));
}

/** Takes secrets out of an error and its causes, before a flow or a log sees it. */
export function scrubError(error: unknown, secrets: readonly string[], depth = 0): unknown {
  if (secrets.length === 0) return error;
  const scrub = (text: string): string =>
    secrets.reduce((result, secret) => (secret ? result.replaceAll(secret, MASK) : result), text);
  if (typeof error === 'string') return scrub(error);
  if (typeof error === 'number') return scrub(String(error)) === String(error) ? error : MASK;
  if (typeof error !== 'object' || error === null) return error;
  if (depth > 4) return undefined;
  if (Array.isArray(error)) return error.map((item) => scrubError(item, secrets, depth + 1));

  const copy: object = error instanceof Error ? Object.create(Object.getPrototypeOf(error)) : {};
  const inherited = error instanceof Error ? ['name', 'message', 'code'] : [];
  for (const key of new Set([...inherited, ...Object.getOwnPropertyNames(error)])) {
    Object.defineProperty(copy, key, {
      value: scrubError(Reflect.get(error, key), secrets, depth + 1),
      enumerable: Object.prototype.propertyIsEnumerable.call(error, key),
      writable: true,
      configurable: true,
    });
  }
  return copy;
}

/** A shorter entry is taken for a key. */
export const SHORTEST_SECRET = 3;
