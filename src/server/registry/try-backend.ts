import type { Database } from '../../db/schema.js';
import { decodeBody } from '../../integrations/http/parse-body.js';
import type { Send } from '../../integrations/http/send.js';
import { writeBody } from '../../integrations/http/write-body.js';
import { deliver, RemoteError } from '../../integrations/remote/deliver.js';
import { read } from '../../integrations/remote/exchange.js';
import type { ApiRequest, Handlers } from '../api/served-api.js';
import { ola } from '../gateways/formats/ola.js';
import { ApiError } from '../http/api-error.js';
import { found } from './backend-handlers.js';
import { findBackend, targetOf } from './forwarding.js';

type Trial = Record<'service_code' | 'msisdn' | 'session_id' | 'transaction_id', string>;

// No gateway is waiting, so all the default retries fit.
const TIME_LIMIT_MS = 20_000;

/** Passes one OLA request to a backend, with no session, to try the backend out. */
export function tryBackend(db: Database, send: Send, allowedHosts: readonly string[] | undefined): Handlers {
  return {
    async tryBackend({ body: { service_code, ...given } }: ApiRequest<unknown, Trial>) {
      const sent = { provider: 'test', input: '', ...given };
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
        return { session_id, transaction_id, output: message.split('\n'), end_session: !require_feedback };
      } catch (error) {
        const timedOut = error instanceof RemoteError && error.timedOut;
        throw new ApiError(
          timedOut ? 504 : 503,
          timedOut ? 'backend_timeout' : 'backend_unavailable',
          (error as Error).message,
          { service_code },
        );
      }
    },
  };
}
