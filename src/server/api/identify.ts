import type { Request, Response } from 'express';
import { LRUCache } from 'lru-cache';
import { addressGroup, clientAddress } from '../access/client-address.js';
import type { RateLimit } from '../access/rate-limit.js';
import type { Authenticator, User } from '../auth/authenticator.js';
import { ApiError } from '../http/api-error.js';
import type { Settings } from '../settings/settings.js';

/** With `optional`, a caller who is not known and sent no Authorization header passes as nobody. */
export type Identify = (request: Request, response: Response, optional?: boolean) => Promise<User | undefined>;

const MAX_BARRED = 10_000;

/** Throws 401 for a caller whom no authenticator knows, and 429 once their address has tried too often. */
export function identifyBy(authenticators: readonly Authenticator[], settings: Settings, limit: RateLimit): Identify {
  const barred = new LRUCache<string, true>({ max: MAX_BARRED });
  return async (request, response, optional) => {
    const { authorization } = request.headers;
    const address = addressGroup(clientAddress(request, settings));
    // Only passwords go unjudged: barring tokens too would let a stranger behind the same proxy shut everyone out.
    if (/^basic /i.test(authorization ?? '') && barred.has(address))
      throw tooMany(response, Math.ceil(barred.getRemainingTTL(address) / 1000));

    let failure: unknown;
    for (const authenticator of authenticators) {
      const user = await authenticator.authenticate(request.headers).catch((error) => {
        failure = error;
      });
      if (user) return user;
    }
    if (failure) throw new ApiError(503, 'unavailable', 'The credentials cannot be checked now.', {}, failure);
    if (optional && !authorization) return undefined;
    const retryAfter = await limit(address);
    if (retryAfter) {
      barred.set(address, true, { ttl: retryAfter * 1000 });
      throw tooMany(response, retryAfter);
    }
    response.setHeader('www-authenticate', [...new Set(authenticators.map(({ challenge }) => challenge))]);
    throw new ApiError(401, 'unauthorized', 'The credentials are missing or wrong.');
  };
}

function tooMany(response: Response, retryAfterSeconds: number): ApiError {
  response.setHeader('retry-after', retryAfterSeconds);
  return new ApiError(429, 'too_many_requests', 'Too many requests from this address.');
}
