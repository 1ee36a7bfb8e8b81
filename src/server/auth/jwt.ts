import type { JWSHeaderParameters, JWTPayload } from 'jose';
import type { Authenticator, User } from './authenticator.js';
import { keycloakUser, plainUser } from './claims.js';
import { cookieValue, credentials, HTTP_NAME } from './credentials.js';
import { jwksKeys } from './jwks.js';
import { type JwtKey, type KeySource, verifyingKey } from './jwt-keys.js';

type Maybe<T> = T | undefined | Promise<T | undefined>;

/** Give exactly one of `secret`, `publicKey`, `key` and `jwksUrl`. */
export interface JwtAuthOptions {
  /** Of 32 bytes or more. List several while one replaces another. */
  readonly secret?: string | readonly string[];
  /** PEM. */
  readonly publicKey?: string;
  /** Finds the key from a token's header, which nobody has verified yet. */
  readonly key?: (header: JWSHeaderParameters) => Maybe<JwtKey>;
  readonly jwksUrl?: string;
  readonly audience?: string | readonly string[];
  readonly issuer?: string | readonly string[];
  /** A cookie to read when the request has no Bearer token. */
  readonly cookie?: string;
  /** Unless set, the user has `sub` as its id and the `roles` claim. A function refuses a token with undefined. */
  readonly claims?: 'keycloak' | ((payload: JWTPayload) => Maybe<User>);
}

const CLOCK_TOLERANCE_SECONDS = 5;

/**
 * Signed JSON Web Tokens. A token must have an expiry.
 *
 * @example
 * jwtAuth({ jwksUrl: `${issuer}/protocol/openid-connect/certs`, issuer, audience: 'ussd', claims: 'keycloak' });
 */
export function jwtAuth(options: JwtAuthOptions): Authenticator {
  const { cookie, claims = plainUser } = options;
  const keysFor = keySource(options);
  const audience = names(options, 'audience');
  const issuer = names(options, 'issuer');
  if (cookie !== undefined && !HTTP_NAME.test(cookie)) {
    throw new Error(`jwtAuth: ${JSON.stringify(cookie)} is not a cookie's name. Write one such as "access_token".`);
  }
  if (claims !== 'keycloak' && typeof claims !== 'function') {
    throw new Error(`jwtAuth: \`claims\` is ${JSON.stringify(claims)}. Write 'keycloak', or give a function.`);
  }
  const rules = { audience, issuer, requiredClaims: ['exp'], clockTolerance: CLOCK_TOLERANCE_SECONDS };
  return {
    challenge: 'Bearer',
    async authenticate(headers) {
      const token = credentials(headers, 'bearer') ?? (cookie && cookieValue(headers, cookie));
      const header = token && (await headerOf(token));
      if (!token || !header) return undefined;
      const { jwtVerify } = await import('jose');
      for (const { key, algorithms } of await keysFor(header)) {
        const verified = await jwtVerify(token, key, { ...rules, algorithms }).catch(() => undefined);
        if (!verified) continue;
        return claims === 'keycloak' ? keycloakUser(verified.payload, audience ?? []) : claims(verified.payload);
      }
      return undefined;
    },
  };
}

async function headerOf(token: string): Promise<JWSHeaderParameters | undefined> {
  if (!/^[\w-]+\.[\w-]+\.[\w-]+$/.test(token)) return undefined;
  const { decodeProtectedHeader } = await import('jose');
  try {
    const header = decodeProtectedHeader(token);
    return typeof header.alg === 'string' && typeof (header.kid ?? '') === 'string' ? header : undefined;
  } catch {
    return undefined;
  }
}

function keySource({ secret, publicKey, key, jwksUrl }: JwtAuthOptions): KeySource {
  if ([secret, publicKey, key, jwksUrl].filter((given) => given !== undefined).length !== 1) {
    throw new Error('jwtAuth needs exactly one of `secret`, `publicKey`, `key` and `jwksUrl`.');
  }
  if (jwksUrl !== undefined) return jwksKeys(jwksUrl);
  if (key !== undefined) {
    if (typeof key !== 'function') {
      throw new Error('jwtAuth: `key` must be a function. Give a fixed key as `secret` or `publicKey`.');
    }
    return async (header) => {
      const found = await key(header);
      return found ? [verifyingKey(found)] : [];
    };
  }
  const given = publicKey === undefined ? [secret ?? []].flat().map((each) => ({ secret: each })) : [{ publicKey }];
  if (given.length === 0) throw new Error('jwtAuth: `secret` is an empty list. Give at least one.');
  const keys = given.map(verifyingKey);
  return async () => keys;
}

/** An empty value, as from a variable that was never filled in, must not turn a check off. */
function names(options: JwtAuthOptions, option: 'audience' | 'issuer'): string[] | undefined {
  const value = options[option];
  if (value === undefined) return undefined;
  const list = [value].flat();
  if (list.length === 0 || !list.every((each) => typeof each === 'string' && each)) {
    throw new Error(
      `jwtAuth: \`${option}\` is ${JSON.stringify(value)}. Write a name or a list of names, or leave it out.`,
    );
  }
  return list;
}
