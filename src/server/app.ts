import type { Job } from '../db/jobs/job.js';
import type { Migrations } from '../db/migrate.js';
import type { Gateway } from '../engine/gateway/define-gateway.js';
import type { SessionStore } from '../engine/records/session-store.js';
import { compile, type Flows } from '../engine/runtime/program.js';
import type { Connection } from '../engine/services/connection.js';
import type { ServedApi } from './api/served-api.js';
import type { CallerData } from './callers/caller-data.js';
import type { Extension } from './extension.js';
import type { RequestRecord } from './telemetry/request-record.js';

/** All that makes up a service: its flows, and what they run on. `defineApp` checks one. */
export interface App extends Flows {
  /** Kysely migrations for the app's own tables. They run at start, in the order of their names. */
  readonly migrations?: Migrations;
  /** The jobs that the app enqueues. */
  readonly jobs?: readonly Job<never>[];
  /** Optional parts of the framework, such as `ixo()`. */
  readonly extensions?: readonly Extension[];
  /** Links to other systems, such as `openApi()` makes. */
  readonly connections?: readonly Connection[];
  /** APIs to serve, made with `serveApi`. */
  readonly apis?: readonly ServedApi[];
  /** Gateways of your own, made with `defineGateway`. Each is served at `/ussd/<name>`. */
  readonly gateways?: readonly Gateway[];
  /** A store of your own, such as `mongoStore`, in place of the one that the settings choose. The test phone ignores it. */
  readonly sessionStore?: SessionStore;
  /** The app's part when an operator exports or erases all that is held for one phone. */
  readonly callerData?: CallerData;
  /** Told of each request once it is answered. Nothing waits for it, and what it throws is only logged. */
  readonly onRequest?: (record: RequestRecord) => unknown;
}

/**
 * Checks an app and returns it, so that a mistake stops the start with the name of its state.
 *
 * @example
 * export default defineApp({ machine: main });
 */
export function defineApp(app: App): App {
  // Which codes the app serves is known only from its settings, so shortcuts are checked with those.
  compile({ ...app, shortcuts: [] });
  return app;
}
