import type { Request, RequestHandler } from 'express';
import { addressGroup, clientAddress } from '../access/client-address.js';
import type { RateLimit } from '../access/rate-limit.js';
import { secretTest } from '../secret-test.js';
import type { Settings } from '../settings/settings.js';
import { HttpError } from './http-error.js';

export function requireOperator(settings: Settings, limit: RateLimit): RequestHandler {
  const { ADMIN_TOKEN, production } = settings;
  const isToken = ADMIN_TOKEN === undefined ? undefined : secretTest(ADMIN_TOKEN);
  return async (request, response, next) => {
    if (!isToken && production)
      throw new HttpError(403, 'forbidden', 'Operator routes are off until ADMIN_TOKEN is set.');
    if (!isToken && isFromAnotherSite(request))
      throw new HttpError(403, 'forbidden', 'A page of another site may not use the operator routes.');
    if (isToken && !isToken(/^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '')) {
      const retryAfter = await limit(addressGroup(clientAddress(request, settings)));
      response.set(retryAfter ? { 'retry-after': retryAfter } : { 'www-authenticate': 'Bearer' });
      if (retryAfter) throw new HttpError(429, 'too_many_requests', 'Too many requests from this address.');
      throw new HttpError(401, 'unauthorized', 'Send the header "Authorization: Bearer <ADMIN_TOKEN>".');
    }
    response.setHeader('cache-control', 'no-store');
    next();
  };
}

/** With no token, any page in a developer's browser could otherwise post to loopback. */
function isFromAnotherSite({ headers: { origin, host } }: Request): boolean {
  return origin !== undefined && origin.replace(/^https?:\/\//, '') !== host;
}
