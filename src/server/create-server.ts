import type { IncomingMessage, ServerResponse } from 'node:http';
import type { DestinationStream, Logger } from 'pino';
import { openStorage, type Storage } from '../db/storage.js';
import type { Runtime } from '../engine/hop/runtime.js';
import { compile } from '../engine/program.js';
import type { Provider } from '../engine/services/container.js';
import type { SessionStore } from '../engine/session-store.js';
import { rateLimit } from './access/rate-limit.js';
import type { App } from './app.js';
import { expressApp } from './express-app.js';
import { gatewayRoutes } from './gateway-routes.js';
import { type Endpoint, endpoints } from './gateways/endpoints.js';
import { type Listener, listen } from './listener.js';
import { createLogger } from './logger.js';
import { operatorRoutes } from './operator/routes.js';
import { forwarding } from './registry/forwarding.js';
import { createRuntime } from './runtime.js';
import { loadSettings, type Settings } from './settings/settings.js';
import { statusRoutes } from './status-routes.js';

export interface ServerOptions {
  /** `loadSettings()` unless set. */
  readonly settings?: Settings;
  /** A store of your own, in place of the one that the settings choose. */
  readonly sessionStore?: SessionStore;
  /** They win over the app's. */
  readonly providers?: readonly Provider[];
  /** Takes the log as JSON lines, in place of standard output. */
  readonly logTo?: DestinationStream;
}

export interface Server {
  /** A plain Node request handler for every route. */
  readonly handler: (request: IncomingMessage, response: ServerResponse) => void;
  readonly log: Logger;
  /** Listens on `HOST` and `PORT`, and resolves with the server's URL. */
  listen(): Promise<string>;
  /** Finishes the hops in flight, then closes the dependencies and the stores. */
  close(): Promise<void>;
}

const SWEEP_EVERY_MS = 60_000;

/**
 * Opens an app's storage, migrates it, and makes its HTTP handler.
 *
 * @example
 * const server = await createServer(app);
 * await server.listen();
 */
export async function createServer(app: App, options: ServerOptions = {}): Promise<Server> {
  const settings = options.settings ?? loadSettings();
  const program = compile(app, settings.ZM_SERVICE_CODES);
  const gateways = endpoints(settings, app.gateways);
  const log = await createLogger(settings, options.logTo);
  const storage = await openStorage(settings, app.migrations, log);
  try {
    const providers = [...(app.providers ?? []), ...(options.providers ?? [])];
    const sessions = options.sessionStore ?? storage.sessions;
    const runtime: Runtime = {
      ...createRuntime(program, settings, { ...storage, sessions }, providers, log),
      forwarding: forwarding(storage.db, settings.BACKEND_ALLOWED_HOSTS),
      limitDials: rateLimit(settings.PHONE_DIALS_PER_MINUTE, `${settings.SESSION_KEY_PREFIX}dials`, storage.redis),
    };
    return assemble(runtime, gateways, settings, storage, log);
  } catch (error) {
    await storage.close();
    throw error;
  }
}

function assemble(
  runtime: Runtime,
  served: readonly Endpoint[],
  settings: Settings,
  storage: Storage,
  log: Logger,
): Server {
  const limit = rateLimit(settings.RATE_LIMIT_PER_MINUTE, `${settings.SESSION_KEY_PREFIX}requests`, storage.redis);
  const gateways = gatewayRoutes(runtime, served, settings, limit);
  const otherRoutes = expressApp(
    [statusRoutes(settings, storage.db, runtime.store), ...operatorRoutes(runtime, storage.db, settings, limit)],
    log,
  );
  const handler: Server['handler'] = (request, response) => {
    if (!gateways.handle(request, response)) otherRoutes(request, response);
  };

  const sweep = setInterval(
    () => {
      runtime.store.removeExpired?.().catch((err) => log.warn({ err }, 'could not remove expired sessions'));
    },
    Math.min(SWEEP_EVERY_MS, runtime.expiry.ttlMs),
  ).unref();

  let listener: Listener | undefined;
  let closed: Promise<void> | undefined;
  async function close(): Promise<void> {
    clearInterval(sweep);
    await listener?.close();
    await gateways.drain();
    await runtime.container.close().finally(storage.close);
  }

  return {
    handler,
    log,
    async listen() {
      listener = await listen(handler, settings.HOST, settings.PORT);
      return listener.url;
    },
    close() {
      closed ??= close();
      return closed;
    },
  };
}
