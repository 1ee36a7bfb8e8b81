import type { Log } from '../log.js';
import type { Use } from './dependency.js';

/** What a connection is given at each stage. */
export interface ConnectionContext {
  readonly use: Use;
  /** Tagged with the connection's name, at its own level. */
  readonly log: Log;
  /** The environment's `API_<NAME>_…` variables, without that prefix. */
  readonly environment: Readonly<Record<string, string>>;
}

/** A link to another system. All of an app's connections pass each stage in order, and they stop in reverse. */
export interface Connection {
  readonly name: string;
  /** `API_<NAME>_LOG_LEVEL` wins over it. */
  readonly logLevel?: string;
  init?(context: ConnectionContext): unknown;
  start?(context: ConnectionContext): unknown;
  ready?(context: ConnectionContext): unknown;
  stop?(context: ConnectionContext): unknown;
  /** For `/health`. It must answer at once. */
  health?(context: ConnectionContext): 'ready' | 'down';
  /** True if it reaches nothing real. The simulator's clock can be moved only if every connection says so. */
  isStandIn?(context: ConnectionContext): boolean;
}
