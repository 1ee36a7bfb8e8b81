import { randomBytes } from 'node:crypto';
import { lazyEmbedded } from '../db/embedded.js';
import type { Worker } from '../db/jobs/worker.js';
import { migrate } from '../db/migrate.js';
import { storedPin } from '../db/pins.js';
import type { Database } from '../db/schema.js';
import { memoryStore } from '../db/stores/memory-store.js';
import { type LanguageChoices, languageChoices } from '../engine/language/set-language.js';
import type { Log } from '../engine/log.js';
import { servicesUnder } from '../engine/outline/outline.js';
import { compile, type Program } from '../engine/program.js';
import type { Keyring } from '../engine/secrets/keyring.js';
import { type Provider, provide } from '../engine/services/container.js';
import { clock } from '../engine/services/standard.js';
import type { SessionStore } from '../engine/session/session-store.js';
import { outbox, smsProvider } from '../integrations/sms/provider.js';
import { listSms, sendSms } from '../integrations/sms/sms.js';
import type { App } from '../server/app.js';
import { Connections } from '../server/instance/connections.js';
import { type AppRuntime, createRuntime } from '../server/instance/create-runtime.js';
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
  readonly keys: Keyring;
  readonly now: number;
}

/** An app running in this process, with a clock that can be moved and a database in memory. */
export class TestRuntime {
  current: AppRuntime;
  readonly problems: string[] = [];
  skippedMs = 0;
  readonly #start: () => AppRuntime;
  readonly #db: Database;
  readonly #needsDatabase: boolean;
  readonly #connect: () => Promise<Connections>;
  #connections: Promise<Connections> | undefined;
  #worker: Promise<Worker> | undefined;

  constructor(app: App, options: EngineOptions, staged?: Staged) {
    const settings = staged?.settings ?? testSettings(options.settings);
    const program = staged?.program ?? compile(app, settings.ZM_SERVICE_CODES);
    const now = (): number => (staged?.now ?? Date.now()) + this.skippedMs;
    this.#db = lazyEmbedded((fresh) => migrate(fresh, app.migrations));
    const storage = { db: this.#db, sessions: options.sessionStore ?? memoryStore({ now }) };
    const chosen = new Map<string, string>();
    const choices: LanguageChoices = {
      get: async (phone) => chosen.get(phone),
      set: async (phone, language) => void chosen.set(phone, language),
    };
    const providers = [
      ...(app.providers ?? []),
      provide(clock, now),
      provide(smsProvider, outbox),
      provide(languageChoices, choices),
      ...(options.providers ?? []),
    ];
    const note: Log['warn'] = ({ err }, message) => {
      this.problems.push(err instanceof Error ? `${message}: ${err.message}` : message);
    };
    const log: Log = { debug() {}, info() {}, warn: note, error: note };
    this.#start = () => ({
      ...createRuntime({ program, app, settings, storage, providers, log, keys: staged?.keys }),
      ...(staged && { runDurably: undefined }),
    });
    this.current = this.#start();
    this.#connect = async () => {
      const connections = new Connections(
        (!staged && app.connections) || [],
        settings,
        this.current.container.use,
        log,
      );
      await connections.start();
      return connections;
    };
    this.#needsDatabase =
      !staged && (Boolean(app.migrations || app.jobs || app.extensions) || usesDatabase(program, providers));
  }

  /** Starts the database if the app will use it, since that takes seconds that a hop does not have. */
  async ready(): Promise<void> {
    this.#connections ??= this.#connect();
    await this.#connections;
    if (this.#needsDatabase) await this.#work();
  }

  async messages(to: string): Promise<string[]> {
    await this.#work();
    return (await listSms(this.#db, this.current.keyring, { to, limit: 100 }))
      .flatMap(({ text }) => text ?? [])
      .reverse();
  }

  #work(): Promise<Worker> {
    const { background } = this.current;
    this.#worker ??= background.queue.start().then(() => background.startWorker(this.current, 10));
    return this.#worker;
  }

  async #stop(): Promise<void> {
    await (await this.#worker)?.stop(1000);
    this.#worker = undefined;
    await (await this.#connections)?.stop();
    this.#connections = undefined;
    await this.current.container.close();
  }

  async restart(): Promise<void> {
    await this.#stop();
    this.current = this.#start();
  }

  async close(): Promise<void> {
    await this.#stop();
    await this.#db.destroy();
  }
}

function usesDatabase(program: Program, providers: readonly Provider[]): boolean {
  const onDatabase: unknown[] = [storedPin.service, sendSms.service];
  return servicesUnder(program.machines.values()).some(
    (service) =>
      service.durable || (onDatabase.includes(service) && !providers.some(({ target }) => target === service)),
  );
}
