import { hash } from 'node:crypto';

// The journal never holds a secret entry, even sealed. It holds a reference to the one in the caller's session.
const SEALED = /"\$secret":"(v\d[^"]+)"/g;
const REFERENCE = /"\$secret":"#([^"]+)"/g;

const referenceTo = (sealed: string): string => hash('sha256', sealed, 'base64url').slice(0, 12);

/** JSON with a reference in place of each secret. Undefined if the value has no JSON form. */
export function freeze(value: unknown): string | undefined {
  try {
    return JSON.stringify(value).replace(SEALED, (_, sealed) => `"$secret":"#${referenceTo(sealed)}"`);
  } catch {
    return undefined;
  }
}

/** A secret that is not among `secrets` stays a reference, which nothing can reveal. */
export function thaw<Value>(frozen: string, secrets: readonly string[]): Value {
  const known = new Map(secrets.map((sealed) => [referenceTo(sealed), sealed]));
  return JSON.parse(
    frozen.replace(REFERENCE, (whole, reference) =>
      known.has(reference) ? `"$secret":"${known.get(reference)}"` : whole,
    ),
  );
}

export function refersToSecret(frozen: string | undefined): boolean {
  return frozen?.includes('"$secret":"#') ?? false;
}

/** A secret in this value was gone when it was thawed. */
export function lacksSecret(value: unknown): boolean {
  try {
    return refersToSecret(JSON.stringify(value));
  } catch {
    return false;
  }
}

export function sealedIn(json: string): string[] {
  return Array.from(json.matchAll(SEALED), ([, sealed = '']) => sealed);
}
