import type { RequestHandler } from 'express';
import { secretTest } from '../secret-test.js';
import type { Settings } from '../settings/settings.js';
import { HttpError } from './http-error.js';

export function requireOperator({ ADMIN_TOKEN, production }: Settings): RequestHandler {
  const isToken = ADMIN_TOKEN === undefined ? undefined : secretTest(ADMIN_TOKEN);
  return (request, response, next) => {
    if (!isToken && production)
      throw new HttpError(403, 'forbidden', 'Operator routes are off until ADMIN_TOKEN is set.');
    if (isToken && !isToken(/^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '')) {
      response.setHeader('www-authenticate', 'Bearer');
      throw new HttpError(401, 'unauthorized', 'Send the header "Authorization: Bearer <ADMIN_TOKEN>".');
    }
    response.setHeader('cache-control', 'no-store');
    next();
  };
}
