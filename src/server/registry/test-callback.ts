import { json, type RequestHandler, Router } from 'express';
import { z } from 'zod';
import type { Database } from '../../db/schema.js';
import type { Send } from '../../integrations/http/send.js';
import { deliver, RemoteError } from '../../integrations/remote/deliver.js';
import { read } from '../../integrations/remote/exchange.js';
import { decodeBody } from '../../integrations/wire/parse-body.js';
import { writeBody } from '../../integrations/wire/write-body.js';
import { ola } from '../gateways/ola.js';
import { HttpError } from '../operator/http-error.js';
import { parseInput } from '../operator/parse-input.js';
import { found, SERVICE_CODE } from './backend-routes.js';
import { findBackend, targetOf } from './forwarding.js';

const ID = z.string().regex(/^[ -~]{1,100}$/, 'must be 1 to 100 ASCII characters');
const REQUEST = z.object({
  service_code: SERVICE_CODE,
  provider: z.string().default('test'),
  msisdn: z.string(),
  session_id: ID,
  transaction_id: ID,
  input: z.string().default(''),
});
// No gateway is waiting, so all the default retries fit.
const TIME_LIMIT_MS = 20_000;

/** Passes one OLA request to a backend, with no session, to try the backend out. */
export function testCallback(
  db: Database,
  send: Send,
  allowedHosts: readonly string[] | undefined,
  operator: RequestHandler,
): Router {
  return Router().post(
    '/ussd/test/callback',
    operator,
    json({ type: () => true, limit: '64kb' }),
    async (request, response) => {
      const { service_code, ...sent } = parseInput(REQUEST, request.body);
      const backend = found(await findBackend(db, service_code), service_code);
      const { session_id, transaction_id } = sent;
      try {
        const target = targetOf(backend, allowedHosts);
        const inQuery = backend.method === 'GET';
        const delivery = {
          request: writeBody(sent, inQuery ? 'query' : 'json'),
          inQuery,
          key: transaction_id,
          repeatable: true,
        };
        const { body, contentType } = await deliver(send, target, { ...delivery, timeLeftMs: TIME_LIMIT_MS });
        const { message, require_feedback } = read(target, ola, decodeBody(body, contentType));
        response.json({ session_id, transaction_id, output: message.split('\n'), end_session: !require_feedback });
      } catch (error) {
        const timedOut = error instanceof RemoteError && error.timedOut;
        throw new HttpError(
          timedOut ? 504 : 503,
          timedOut ? 'backend_timeout' : 'backend_unavailable',
          (error as Error).message,
          { service_code },
        );
      }
    },
  );
}
