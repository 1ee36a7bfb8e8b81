import type { Migrations } from '../db/migrate.js';
import { compile, type Flows } from '../engine/program.js';

export interface App extends Flows {
  /** Kysely migrations for the app's own tables. They run at start, in the order of their names. */
  readonly migrations?: Migrations;
}

/**
 * Checks an app and returns it, so that a mistake stops the start with the name of its state.
 *
 * @example
 * export default defineApp({ machine: main });
 */
export function defineApp(app: App): App {
  compile(app);
  return app;
}
