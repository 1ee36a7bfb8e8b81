import type { CryptoKey, JWSHeaderParameters } from 'jose';
import { type KeySource, PUBLIC_KEY_ALGORITHMS } from './jwt-keys.js';

/** The longest that a key works after it has left the set. */
const MAX_AGE_MS = 300_000;
/** Unknown key ids, which anyone can send, cause no more than one fetch in this time. */
const COOL_DOWN_MS = 10_000;
/** jose cools down only after a fetch that worked. */
const PAUSE_AFTER_FAILURE_MS = 2000;
const TIMEOUT_MS = 5000;

/** The keys that an identity provider publishes, cached. */
export function jwksKeys(address: string): KeySource {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw new Error('jwtAuth: write `jwksUrl` as https://host/path, with no user name or password.');
  }
  let remote: ((header: JWSHeaderParameters) => Promise<CryptoKey>) | undefined;
  let lastFetch = 0;
  return async (header) => {
    const { alg } = header;
    if (!alg || !PUBLIC_KEY_ALGORITHMS.includes(alg)) return [];
    const { createRemoteJWKSet, customFetch, errors } = await import('jose');
    remote ??= createRemoteJWKSet(url, {
      cacheMaxAge: MAX_AGE_MS,
      cooldownDuration: COOL_DOWN_MS,
      timeoutDuration: TIMEOUT_MS,
      [customFetch]: async (href: string, options: RequestInit) => {
        if (Math.abs(Date.now() - lastFetch) < PAUSE_AFTER_FAILURE_MS) throw new Error('the last attempt failed');
        lastFetch = Date.now();
        return fetch(href, options);
      },
    });
    const keys: CryptoKey[] = [];
    try {
      keys.push(await remote(header));
    } catch (error) {
      if (error instanceof errors.JWKSMultipleMatchingKeys) for await (const key of error) keys.push(key);
      else if (!(error instanceof errors.JWKSNoMatchingKey)) {
        throw new Error(`Cannot get the signing keys from ${url.origin}${url.pathname}: ${reason(error)}.`);
      }
    }
    return keys.map((key) => ({ key, algorithms: [alg] }));
  };
}

function reason(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const { cause } = error;
  return cause instanceof Error && 'code' in cause && typeof cause.code === 'string' ? cause.code : error.message;
}
