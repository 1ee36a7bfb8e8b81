import type { IncomingMessage, ServerResponse } from 'node:http';
import type { DestinationStream, Logger } from 'pino';
import { openStorage, type Storage } from '../db/storage.js';
import { checkFixedReplies } from '../engine/hop/fixed-reply.js';
import type { Runtime } from '../engine/hop/runtime.js';
import { compile } from '../engine/program.js';
import type { Provider } from '../engine/services/container.js';
import type { SessionStore } from '../engine/session-store.js';
import type { App } from './app.js';
import { expressApp } from './express-app.js';
import { ixo } from './gateways/con-end.js';
import { type Listener, listen } from './listener.js';
import { createLogger } from './logger.js';
import { requireOperator } from './operator/require-operator.js';
import { sessionRoutes } from './operator/session-routes.js';
import { createRuntime } from './runtime.js';
import { serveHop } from './serve-hop.js';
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
  const log = await createLogger(settings, options.logTo);
  const storage = await openStorage(settings, app.migrations, log);
  try {
    const providers = [...(app.providers ?? []), ...(options.providers ?? [])];
    const sessions = options.sessionStore ?? storage.sessions;
    return assemble(createRuntime(program, settings, { ...storage, sessions }, providers, log), settings, storage, log);
  } catch (error) {
    await storage.close();
    throw error;
  }
}

function assemble(runtime: Runtime, settings: Settings, storage: Storage, log: Logger): Server {
  checkFixedReplies(runtime, ixo);
  const routers = [
    statusRoutes(settings, storage.db, runtime.store),
    sessionRoutes(runtime, requireOperator(settings)),
  ];
  const otherRoutes = expressApp(routers, log);
  const hops = new Set<Promise<void>>();

  const handler: Server['handler'] = (request, response) => {
    if (request.method !== 'POST' || !/^\/api\/ussd\/?(\?|$)/.test(request.url ?? ''))
      return void otherRoutes(request, response);
    const served = serveHop(runtime, ixo, request, response)
      .catch((err) => {
        log.error({ err }, 'could not encode a reply');
        response.destroy();
      })
      .finally(() => hops.delete(served));
    hops.add(served);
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
    // A hop goes on when its gateway hangs up, since a write may be under way.
    await Promise.all(hops);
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
