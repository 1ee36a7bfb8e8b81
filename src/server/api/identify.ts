import type { Request, Response } from 'express';
import { addressGroup, clientAddress } from '../access/client-address.js';
import type { RateLimit } from '../access/rate-limit.js';
import type { Authenticator, User } from '../auth/authenticator.js';
import type { Settings } from '../settings/settings.js';
import { ApiError } from './api-error.js';

export type Identify = (request: Request, response: Response) => Promise<User | undefined>;

/** Throws 401 for a caller whom no authenticator knows, and 429 once their address has tried too often. */
export function identifyBy(authenticators: readonly Authenticator[], settings: Settings, limit: RateLimit): Identify {
  return async (request, response) => {
    let failure: unknown;
    for (const authenticator of authenticators) {
      const user = await authenticator.authenticate(request.headers).catch((error) => {
        failure = error;
      });
      if (user) return user;
    }
    if (failure) throw new ApiError(503, 'unavailable', 'The credentials cannot be checked now.', {}, failure);
    const retryAfter = await limit(addressGroup(clientAddress(request, settings)));
    if (retryAfter) {
      response.setHeader('retry-after', retryAfter);
      throw new ApiError(429, 'too_many_requests', 'Too many requests from this address.');
    }
    response.setHeader('www-authenticate', [...new Set(authenticators.map(({ challenge }) => challenge))]);
    throw new ApiError(401, 'unauthorized', 'The credentials are missing or wrong.');
  };
}
