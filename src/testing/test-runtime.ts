import { randomBytes } from 'node:crypto';
import { lazyEmbedded } from '../db/embedded.js';
import { migrate } from '../db/migrate.js';
import { storedPin } from '../db/pins.js';
import { type Database, ping } from '../db/schema.js';
import { memoryStore } from '../db/stores/memory-store.js';
import { servicesUnder } from '../engine/catalogue.js';
import type { Runtime } from '../engine/hop/runtime.js';
import type { Log } from '../engine/log.js';
import { compile, type Program } from '../engine/program.js';
import { type Provider, provide } from '../engine/services/container.js';
import { clock } from '../engine/services/standard.js';
import type { SessionStore } from '../engine/session-store.js';
import type { App } from '../server/app.js';
import { createRuntime } from '../server/runtime.js';
import { type Environment, loadSettings, type Settings } from '../server/settings/settings.js';

export interface EngineOptions {
  /** Stand-ins for services and dependencies. They win over the app's. */
  readonly providers?: readonly Provider[];
  /** A new memory store unless set. */
  readonly sessionStore?: SessionStore;
  /** Settings by variable name. The environment and `.env` are not read. */
  readonly settings?: Environment;
}

export function testSettings(environment: Environment | undefined): Settings {
  return loadSettings({ PIN_ENCRYPTION_KEY: randomBytes(16).toString('hex'), ...environment });
}

/** What a replay sets, so that it needs no database and shows the screens of the model. */
interface Staged {
  readonly program: Program;
  readonly settings: Settings;
  readonly now: number;
}

/** An app running in this process, with a clock that can be moved and a database in memory. */
export class TestRuntime {
  current: Runtime;
  readonly problems: string[] = [];
  skippedMs = 0;
  readonly #start: () => Runtime;
  readonly #db: Database;
  readonly #needsDatabase: boolean;
  #ready: Promise<void> | undefined;

  constructor(app: App, options: EngineOptions, staged?: Staged) {
    const settings = staged?.settings ?? testSettings(options.settings);
    const program = staged?.program ?? compile(app, settings.ZM_SERVICE_CODES);
    const now = (): number => (staged?.now ?? Date.now()) + this.skippedMs;
    this.#db = lazyEmbedded((fresh) => migrate(fresh, app.migrations));
    const storage = { db: this.#db, sessions: options.sessionStore ?? memoryStore({ now }) };
    const providers = [...(app.providers ?? []), provide(clock, now), ...(options.providers ?? [])];
    const note: Log['warn'] = ({ err }, message) => {
      this.problems.push(err instanceof Error ? `${message}: ${err.message}` : message);
    };
    const log: Log = { debug() {}, info() {}, warn: note, error: note };
    this.#start = () => createRuntime(program, settings, storage, providers, log);
    this.current = this.#start();
    this.#needsDatabase = !staged && (app.migrations !== undefined || usesDatabase(program, providers));
  }

  /** Starts the database if the app will use it, since that takes seconds that a hop does not have. */
  async ready(): Promise<void> {
    if (this.#needsDatabase) this.#ready ??= ping(this.#db);
    await this.#ready;
  }

  async restart(): Promise<void> {
    await this.current.container.close();
    this.current = this.#start();
  }

  async close(): Promise<void> {
    await this.current.container.close();
    await this.#db.destroy();
  }
}

function usesDatabase(program: Program, providers: readonly Provider[]): boolean {
  return servicesUnder(program.machines.values()).some(
    (service) => service === storedPin.service && !providers.some(({ target }) => target === service),
  );
}
