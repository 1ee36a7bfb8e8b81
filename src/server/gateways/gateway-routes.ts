import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Runtime } from '../../engine/runtime/runtime.js';
import { gatewayGuard } from '../access/gateway-guard.js';
import type { RateLimit } from '../access/rate-limit.js';
import type { Settings } from '../settings/settings.js';
import type { RequestStats } from '../telemetry/request-stats.js';
import type { Endpoint } from './endpoints.js';
import { RequestBatcher } from './request-batcher.js';
import { serveHop } from './serve-hop.js';

export interface GatewayRoutes {
  /** False if the request is not for a gateway. */
  handle(request: IncomingMessage, response: ServerResponse): boolean;
  /** Resolves when the hops in flight are over. A hop goes on when its gateway hangs up, since a write may be under way. */
  drain(): Promise<unknown>;
  noteConnection(): void;
}

const METHODS = ['POST', 'GET', 'PUT'];

/** A plain Node handler, tried before Express, whose middleware would cost more than the hop itself. */
export function gatewayRoutes(
  runtime: Runtime,
  endpoints: readonly Endpoint[],
  settings: Settings,
  limit: RateLimit,
  stats: RequestStats,
): GatewayRoutes {
  const batcher = new RequestBatcher();
  const routes = new Map(
    endpoints.flatMap(({ gateway, paths, settings: own }) => {
      const guard = gatewayGuard(own, settings, limit, gateway.secretField);
      return paths.map((path) => [path, { gateway, guard, path, stats, batcher }] as const);
    }),
  );
  const longer = [...routes.values()].flatMap((route) => {
    const template = route.gateway.pathFields?.replace(/\{(\w+)\}/g, '(?<$1>[^/]+)');
    return template ? { route, pattern: new RegExp(`^${route.path}${template}/?$`) } : [];
  });
  let inFlight = 0;
  let drained: (() => void) | undefined;
  const ended = (): void => {
    if (--inFlight === 0) drained?.();
  };
  return {
    handle(request, response) {
      const url = request.url ?? '';
      const mark = url.includes('?') ? url.indexOf('?') : url.length;
      const exact = routes.get(url) ?? routes.get(url.slice(0, mark).replace(/(\/events)?\/?$/, ''));
      const matched = exact ? undefined : longer.find(({ pattern }) => pattern.test(url.slice(0, mark)));
      const route = exact ?? matched?.route;
      const inPath = matched?.pattern.exec(url.slice(0, mark))?.groups;
      if (!route || !METHODS.includes(request.method ?? '')) return false;
      inFlight++;
      serveHop(runtime, route, { request, response, query: url.slice(mark + 1), inPath }).then(ended, (err) => {
        runtime.log.error({ err }, 'could not encode a reply');
        response.destroy();
        ended();
      });
      return true;
    },
    noteConnection: batcher.noteConnection,
    drain: () =>
      new Promise<void>((resolve) => {
        drained = resolve;
        if (inFlight === 0) resolve();
      }),
  };
}
