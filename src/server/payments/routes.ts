import { type Request, type RequestHandler, Router } from 'express';
import type { Use } from '../../engine/services/dependency.js';
import { parseJson } from '../../integrations/http/json-call.js';
import { CALLBACK_PATH, HUBTEL_PATH } from '../../integrations/payments/terms.js';
import { secretMatcher } from '../auth/secret-matcher.js';
import { ApiError } from '../http/api-error.js';
import { readBody } from '../http/read-body.js';
import { receive, receiveFulfilment } from './receive.js';

/** No provider signs its callbacks, so each URL holds a secret. The route's template is counted, and never the URL. */
export function paymentRoutes(use: Use, hubtelSecret: string | undefined): Router {
  const answering =
    (template: string, take: (request: Request, body: unknown) => Promise<boolean>): RequestHandler =>
    async (request, response) => {
      response.locals.route = template;
      const bytes = await readBody(request);
      if (!bytes) throw new ApiError(413, 'invalid_request', 'The body is too large.');
      if (!(await take(request, parseJson(bytes.toString()))))
        throw new ApiError(404, 'payment_not_found', 'There is no such payment.');
      // Safaricom's words for it. The others read only the status.
      response.json({ ResultCode: 0, ResultDesc: 'Accepted' });
    };
  const ownUrl = answering(`${CALLBACK_PATH}/{token}`, ({ path }, body) => receive(use, path, body));
  const router = Router();
  router.route(`${CALLBACK_PATH}/:token{/:step}`).post(ownUrl).put(ownUrl);
  if (!hubtelSecret) return router;

  const isSecret = secretMatcher(hubtelSecret);
  return router.post(
    HUBTEL_PATH,
    answering(HUBTEL_PATH, ({ url }, body) => {
      if (!isSecret(new URLSearchParams(url.split('?')[1]).get('secret') ?? ''))
        throw new ApiError(403, 'forbidden', 'The URL must end in ?secret=<HUBTEL_CALLBACK_SECRET>.');
      return receiveFulfilment(use, body);
    }),
  );
}
