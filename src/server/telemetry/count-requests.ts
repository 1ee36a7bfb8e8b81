import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Settings } from '../settings/settings.js';
import { CLIENT_LEFT } from './finished-request.js';
import type { RequestStats } from './request-stats.js';

type Handler = (
  request: IncomingMessage,
  response: ServerResponse & { locals?: { route?: string } },
  next?: () => void,
) => void;

const SIMULATOR_HOP = '/simulator/hop';

const MOST_HOST_ROUTES = 500;

/** Names the route of a host's Express that answered. Express keeps no template of a router's mount, only its path. */
function hostRoutes(): (request: IncomingMessage) => string | undefined {
  const known = new Set<string>();
  return (request) => {
    const { route, baseUrl = '' } = request as { route?: { path: unknown }; baseUrl?: string };
    if (!route) return undefined;
    const mount = baseUrl.replace(/[^/]+/g, (part) => (/^([a-z_-]+|v\d+)$/i.test(part) ? part : '{id}'));
    const template = mount + String(route.path).replace(/:(\w+)/g, '{$1}');
    if (known.size < MOST_HOST_ROUTES) known.add(template);
    return known.has(template) ? template : undefined;
  };
}

/** Counts what Express serves, under the template that a route leaves in `response.locals.route`. */
export function countRequests(handler: Handler, stats: RequestStats, settings: Settings): Handler {
  const { TELEMETRY_PATH: basePath, TELEMETRY_HOST_ROUTES: countsHost } = settings;
  const hostRouteOf = hostRoutes();
  // The pages poll, and watching a service must not change its figures.
  const unwatched = ['/metrics/', '/simulator/', `${basePath}/`];
  return (request, response, next) => {
    const [path] = (request.url ?? '').split('?', 1);
    const known = path === SIMULATOR_HOP ? SIMULATOR_HOP : undefined;
    if (!known && unwatched.some((prefix) => `${path}/`.startsWith(prefix))) return handler(request, response, next);

    const start = performance.now();
    let isHosts = false;
    const finish = (): void => {
      const code = response.headersSent ? response.statusCode : CLIENT_LEFT;
      stats.end({
        method: request.method ?? '',
        path:
          (isHosts ? hostRouteOf(request) : (known ?? response.locals?.route)) ??
          (code === 404 ? '(unmatched)' : '(other)'),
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
      isHosts = true;
      if (!countsHost && response.listeners('close').includes(finish)) {
        stats.end();
        response.off('close', finish);
      }
      next?.();
    };
    stats.begin();
    response.once('close', finish);
    handler(request, response, next && passOn);
  };
}
