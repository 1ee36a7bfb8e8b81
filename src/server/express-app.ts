import express, { type ErrorRequestHandler, type Express, type Router } from 'express';
import type { Log } from '../engine/log.js';
import { HttpError } from './operator/http-error.js';

/** Everything but the gateway routes. Errors are JSON, with no stack trace. */
export function expressApp(routers: readonly Router[], log: Log): Express {
  const answerError: ErrorRequestHandler = (error, _request, response, _next) => {
    if (error instanceof HttpError) {
      response.status(error.status).json({ error: error.error, message: error.message, ...error.details });
    } else if (error?.status >= 400 && error.status < 500) {
      const message = error.type === 'entity.parse.failed' ? 'The body is not valid JSON.' : error.message;
      response.status(error.status).json({ error: 'invalid_request', message });
    } else {
      log.error({ err: error }, 'request failed');
      response.status(500).json({ error: 'internal_error', message: 'The request failed. The log has the cause.' });
    }
  };
  return express()
    .disable('x-powered-by')
    .use([...routers])
    .use((request) => {
      throw new HttpError(
        404,
        'not_found',
        request.path.startsWith('/ussd/') ? 'No such gateway is on. See GATEWAYS.' : 'There is no such route.',
      );
    })
    .use(answerError);
}
