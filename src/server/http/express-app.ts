import type { IncomingMessage, ServerResponse } from 'node:http';
import express, { type ErrorRequestHandler, type Request, type RequestHandler, type Response } from 'express';
import type { Log } from '../../engine/log.js';
import { ApiError } from './api-error.js';
import { errorReply } from './error-reply.js';

/** Everything but the gateway routes. Errors are JSON, with no stack trace. */
export function expressApp(
  routers: readonly RequestHandler[],
  log: Log,
): (request: IncomingMessage, response: ServerResponse, next?: () => void) => void {
  const answerError: ErrorRequestHandler = (error, _request, response, _next) => {
    const { status, body } = errorReply(error, log);
    response.status(status).json(body);
  };
  const hosted = new WeakSet<IncomingMessage>();
  const app = express()
    .disable('x-powered-by')
    .use([...routers])
    .use((request, _, next) => {
      if (hosted.has(request)) return next();
      throw new ApiError(
        404,
        'not_found',
        request.path.startsWith('/ussd/') ? 'No such gateway is on. See GATEWAYS.' : 'There is no such route.',
      );
    })
    .use(answerError);
  return (request, response, next) => {
    if (!next) return void app(request, response);
    hosted.add(request);
    // Express gives both its own prototypes, and the host app needs its own back.
    const prototypes = [request, response].map(Object.getPrototypeOf);
    app(request as Request, response as Response, () => {
      for (const [index, each] of [request, response].entries()) Object.setPrototypeOf(each, prototypes[index]);
      next();
    });
  };
}
