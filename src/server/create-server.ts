import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Logger } from 'pino';
import { rateLimit } from './access/rate-limit.js';
import type { App } from './app.js';
import { gatewayRoutes } from './gateways/gateway-routes.js';
import { expressApp } from './http/express-app.js';
import { type Listener, listen } from './http/listener.js';
import { openInstance, type ServerOptions } from './instance/open-instance.js';
import { telemetryRoutes } from './monitoring/telemetry-routes.js';
import { operatorAccess } from './operator/access.js';
import { operatorApi } from './operator/operator-api.js';
import { statusRoutes } from './operator/status-routes.js';
import { appApis } from './routes/app-apis.js';
import { smsCallbackRoutes } from './routes/sms-callbacks.js';
import { simulatorRoutes } from './simulator/simulator-routes.js';
import { countRequests } from './telemetry/count-requests.js';

/** A running app, as `createServer` gives it. */
export interface Server {
  /** A plain Node request handler for every route. As middleware, it passes on the requests that are not its own. */
  readonly handler: (request: IncomingMessage, response: ServerResponse, next?: () => void) => void;
  readonly log: Logger;
  /** Listens on `HOST` and `PORT`, and resolves with the server's URL. */
  listen(): Promise<string>;
  /** Finishes the hops in flight, then closes the worker, the dependencies and the stores. */
  close(): Promise<void>;
}

/**
 * Opens an app's storage, migrates it, starts its worker, and makes its HTTP handler.
 *
 * @example
 * const server = await createServer(app);
 * await server.listen();
 */
export async function createServer(app: App, options: ServerOptions = {}): Promise<Server> {
  const instance = await openInstance(app, options, true);
  const { runtime, settings, storage, telemetry, log } = instance;
  const limit = rateLimit(settings.RATE_LIMIT_PER_MINUTE, `${settings.SESSION_KEY_PREFIX}requests`, storage.redis);
  const gateways = gatewayRoutes(runtime, instance.endpoints, settings, limit, telemetry.requests);
  const apis = await appApis(instance, limit).catch(async (error) => {
    await instance.close();
    throw error;
  });
  const operator = operatorAccess(settings, limit);
  const operatorRoutes = operatorApi(instance, operator);
  const routers = [
    statusRoutes(instance),
    smsCallbackRoutes(instance),
    telemetryRoutes(instance, operator, operatorRoutes),
    operatorRoutes,
    simulatorRoutes(instance, operator),
    ...apis,
  ];
  const otherRoutes = countRequests(expressApp(routers, log), telemetry.requests, settings);
  const handler: Server['handler'] = (request, response, next) => {
    if (!gateways.handle(request, response)) otherRoutes(request, response, next);
  };

  let listener: Listener | undefined;
  let closed: Promise<void> | undefined;
  async function close(): Promise<void> {
    await listener?.close();
    await gateways.drain();
    await instance.close();
  }

  return {
    handler,
    log,
    async listen() {
      listener = await listen(handler, settings.HOST, settings.PORT, gateways.noteConnection);
      return listener.url;
    },
    close() {
      closed ??= close();
      return closed;
    },
  };
}
