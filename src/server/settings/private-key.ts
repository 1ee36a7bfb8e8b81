import { createPrivateKey, type KeyObject } from 'node:crypto';
import { at, parseJson, textAt } from '../../integrations/http/json-call.js';
import { algorithmsOf, USABLE_KEYS } from '../auth/jwt-keys.js';

export interface PrivateKey {
  readonly key: KeyObject;
  /** What it can sign with, the usual one first. */
  readonly algorithms: readonly string[];
  /** A JWK's `kid`. */
  readonly id?: string;
}

const PEM_BLOCK = /-+ ?BEGIN [A-Z ]*PRIVATE KEY ?-+([^-]+)-+ ?END/;

/**
 * Reads a key as it is pasted: PEM with its line ends kept, escaped or lost, its base64 alone, the whole file in base64,
 * or a JWK. If it cannot, it returns what is wrong, which never quotes the text.
 */
export function readPrivateKey(pasted: string): PrivateKey | string {
  // Docker's --env-file leaves the quotes on.
  const bare = pasted.trim().replace(/^(["'])(.*)\1$/s, '$2');
  const decoded = Buffer.from(bare, 'base64').toString('latin1');
  const text = /BEGIN [A-Z ]+-----|"kty"/.test(decoded) ? decoded : bare;
  const json = parseJson(text) ?? parseJson(text.replaceAll('\\"', '"'));
  const set = at(json, 'keys');
  if (Array.isArray(set) && set.length !== 1) return `must be one key, and this set has ${set.length}`;
  const jwk = Array.isArray(set) ? set[0] : json;

  const key = jwk ? attempt(() => createPrivateKey({ key: jwk, format: 'jwk' })) : fromPem(text);
  if (!key) return whyUnreadable(text, jwk);
  const algorithms = algorithmsOf(key);
  if (!algorithms) return `must be ${USABLE_KEYS}`;
  const named = algorithms.filter((each) => each === textAt(jwk, 'alg'));
  return { key, algorithms: named.length > 0 ? named : algorithms, id: textAt(jwk, 'kid') };
}

function fromPem(text: string): KeyObject | undefined {
  const unescaped = text.replace(/\\+[rn]/g, '\n');
  const der = Buffer.from(PEM_BLOCK.exec(unescaped)?.[1] ?? unescaped, 'base64');
  return (['pkcs8', 'pkcs1', 'sec1'] as const)
    .map((type) => attempt(() => createPrivateKey({ key: der, format: 'der', type })))
    .find(Boolean);
}

function attempt(read: () => KeyObject): KeyObject | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function whyUnreadable(text: string, jwk: unknown): string {
  if (/ENCRYPTED/.test(text)) return 'has a passphrase; take it off with `openssl pkey -in key.pem`';
  if (/OPENSSH/.test(text)) return "is in OpenSSH's format; convert it with `ssh-keygen -p -m pkcs8 -f key`";
  if (/PRIVATE KEY/.test(text)) return 'is cut short or damaged; paste all of it, from BEGIN to END, in double quotes';
  if (/PUBLIC KEY|CERTIFICATE/.test(text) || (at(jwk, 'kty') && !at(jwk, 'd')))
    return 'must be the private key, and this is the public one';
  return 'must be the text of a private key, as PEM ("-----BEGIN PRIVATE KEY-----…") or a JWK, and not the name of a file';
}
