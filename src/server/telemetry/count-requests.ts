import type { IncomingMessage, ServerResponse } from 'node:http';
import { CLIENT_LEFT } from './finished-request.js';
import type { RequestStats } from './request-stats.js';

type Handler = (
  request: IncomingMessage,
  response: ServerResponse & { locals?: { route?: string } },
  next?: () => void,
) => void;

const SIMULATOR_HOP = '/simulator/hop';

/** Counts what Express serves, under the template that a route leaves in `response.locals.route`. */
export function countRequests(handler: Handler, stats: RequestStats, basePath: string): Handler {
  // The pages poll, and watching a service must not change its figures.
  const unwatched = ['/metrics/', '/simulator/', `${basePath}/`];
  return (request, response, next) => {
    const [path] = (request.url ?? '').split('?', 1);
    const known = path === SIMULATOR_HOP ? SIMULATOR_HOP : undefined;
    if (!known && unwatched.some((prefix) => `${path}/`.startsWith(prefix))) return handler(request, response, next);

    const start = performance.now();
    const finish = (): void => {
      const code = response.headersSent ? response.statusCode : CLIENT_LEFT;
      stats.end({
        method: request.method ?? '',
        path: known ?? response.locals?.route ?? (code === 404 ? '(unmatched)' : '(other)'),
        code,
        ms: performance.now() - start,
        requestBytes: Number(request.headers['content-length']) || 0,
        responseBytes: request.method === 'HEAD' ? 0 : Number(response.getHeader('content-length')) || 0,
        trace: undefined,
      });
    };
    // In a host app the client may have left already, and then no event would end the count.
    if (response.destroyed) return handler(request, response, next);
    const passOn = (): void => {
      if (response.listeners('close').includes(finish)) stats.end();
      response.off('close', finish);
      next?.();
    };
    stats.begin();
    response.once('close', finish);
    handler(request, response, next && passOn);
  };
}
