import { createPublicKey, createSecretKey, type KeyObject } from 'node:crypto';
import type { CryptoKey, JWSHeaderParameters } from 'jose';

export interface VerifyingKey {
  readonly key: KeyObject | CryptoKey;
  readonly algorithms: string[];
}

/** The keys that may have signed a token with this header. Rejects if they cannot be had. */
export type KeySource = (header: JWSHeaderParameters) => Promise<readonly VerifyingKey[]>;

/** It names its kind, so that a public key is never taken for a shared secret. */
export type JwtKey = { readonly secret: string } | { readonly publicKey: string };

const HMAC = ['HS256', 'HS384', 'HS512'];
const RSA = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'];
const BY_KIND: Readonly<Record<string, string[]>> = {
  rsa: RSA,
  prime256v1: ['ES256'],
  secp384r1: ['ES384'],
  secp521r1: ['ES512'],
  ed25519: ['EdDSA', 'Ed25519'],
};
export const PUBLIC_KEY_ALGORITHMS: readonly string[] = Object.values(BY_KIND).flat();
const MIN_SECRET_BYTES = 32;
const MIN_RSA_BITS = 2048;
export const USABLE_KEYS = `RSA of ${MIN_RSA_BITS} bits or more, P-256, P-384, P-521 or Ed25519`;

export function verifyingKey(given: JwtKey): VerifyingKey {
  if (typeof given !== 'object') throw new Error('jwtAuth: `key` must return { secret }, { publicKey } or undefined.');
  return 'publicKey' in given ? publicKey(given.publicKey) : secretKey(given.secret);
}

function secretKey(secret: string): VerifyingKey {
  // Anyone who holds one token can try secrets against it, offline.
  if (typeof secret !== 'string' || Buffer.byteLength(secret) < MIN_SECRET_BYTES) {
    throw new Error(`jwtAuth: a secret needs ${MIN_SECRET_BYTES} bytes or more. Make one with: openssl rand -hex 32`);
  }
  if (secret.includes('-----BEGIN')) throw new Error('jwtAuth: this secret is a PEM key. Give it as `publicKey`.');
  return { key: createSecretKey(secret, 'utf8'), algorithms: HMAC };
}

function publicKey(pem: string): VerifyingKey {
  let key: KeyObject;
  try {
    key = createPublicKey(pem);
  } catch {
    throw new Error('jwtAuth: cannot read `publicKey`. Give PEM text, which starts "-----BEGIN PUBLIC KEY-----".');
  }
  const algorithms = algorithmsOf(key);
  if (!algorithms) throw new Error(`jwtAuth: \`publicKey\` must be ${USABLE_KEYS}.`);
  return { key, algorithms };
}

/** Undefined unless it is one of `USABLE_KEYS`. */
export function algorithmsOf(key: KeyObject): string[] | undefined {
  const { namedCurve, modulusLength = MIN_RSA_BITS } = key.asymmetricKeyDetails ?? {};
  return modulusLength < MIN_RSA_BITS ? undefined : BY_KIND[namedCurve ?? key.asymmetricKeyType ?? ''];
}
