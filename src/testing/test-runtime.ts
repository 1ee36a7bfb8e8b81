import { randomBytes, randomUUID } from 'node:crypto';
import { inspect } from 'node:util';
import { lazyEmbedded } from '../db/embedded.js';
import type { Claimed } from '../db/jobs/queue.js';
import type { Worker } from '../db/jobs/worker.js';
import { migrate } from '../db/migrate.js';
import { storedPin } from '../db/pins.js';
import type { Database } from '../db/schema.js';
import { memoryStore } from '../db/stores/memory-store.js';
import type { Keyring } from '../engine/keyring.js';
import type { Log } from '../engine/log.js';
import { checkOptions, LONGEST_TIMER_MS, type Rules } from '../engine/options.js';
import type { Journal, OwedSms } from '../engine/records/journal.js';
import { journal } from '../engine/records/journal.js';
import type { JournalEntry } from '../engine/records/journal-entry.js';
import { type MemoryJournal, memoryJournal } from '../engine/records/memory-journal.js';
import type { SessionStore } from '../engine/records/session-store.js';
import { compile, type Program } from '../engine/runtime/program.js';
import { findAnswers } from '../engine/services/answer-sheets.js';
import { type Provider, provide } from '../engine/services/container.js';
import { sendCode } from '../engine/services/one-time-codes.js';
import { type LanguageChoices, languageChoices } from '../engine/services/set-language.js';
import { clock } from '../engine/services/standard.js';
import type { FollowUpWorker } from '../engine/writes/worker.js';
import type { PromptAnswer } from '../integrations/payments/stand-ins/wallets.js';
import { smsInbox } from '../integrations/sms/inbox.js';
import { listSms } from '../integrations/sms/list-sms.js';
import { outbox, smsProvider } from '../integrations/sms/provider.js';
import { sendSms } from '../integrations/sms/sms.js';
import type { App } from '../server/app.js';
import { MovableClock } from '../server/background/movable-clock.js';
import { Connections } from '../server/instance/connections.js';
import { type AppRuntime, createRuntime } from '../server/instance/create-runtime.js';
import { standInWallets } from '../server/payments/stand-in.js';
import { type Environment, loadSettings, type Settings } from '../server/settings/settings.js';
import { type Post, type PostReply, postInProcess } from './post.js';

export interface EngineOptions {
  /** Stand-ins for services and dependencies. They win over the app's. */
  readonly providers?: readonly Provider[];
  /** A new memory store unless set. */
  readonly sessionStore?: SessionStore;
  /** Settings by variable name. The environment and `.env` are not read. */
  readonly settings?: Environment;
  /** What the app's clock reads at the start, such as `'2027-01-04T08:00Z'`. The real time unless set. */
  readonly startAt?: Date | string;
}

const ENGINE: Rules = {
  startAt: {
    write: "a Date, or a time such as '2027-01-04T08:00Z'",
    takes: (value) => (value instanceof Date || typeof value === 'string') && !Number.isNaN(new Date(value).getTime()),
  },
};

export function testSettings(environment: Environment | undefined): Settings {
  return loadSettings({
    PIN_ENCRYPTION_KEY: randomBytes(16).toString('hex'),
    PAYMENT_DELAY_SECONDS: '0',
    ...environment,
  });
}

/** What a replay sets, so that it needs no database and shows the screens of the model. */
interface Staged {
  readonly program: Program;
  readonly settings: Settings;
  readonly keys: Keyring;
  readonly now: number;
  /** What the journal holds at the start. */
  readonly entries?: Iterable<JournalEntry>;
}

const MOST_SMS = 10_000;
// A test does not wait longer than this for real, nor for more entries.
const SOON = { ms: 600_000, entries: 1000 };

/** An app running in this process, with a clock that can be moved and a database in memory. */
export class TestRuntime {
  current: AppRuntime;
  readonly problems: string[] = [];
  readonly journal: MemoryJournal;
  readonly #clock: MovableClock;
  #followUps: FollowUpWorker | undefined;
  readonly #isStaged: boolean;
  /** A flow starts in a transaction of the app's, so its journal must be in the database. */
  readonly #hasStoredJournal: boolean;
  readonly #start: () => AppRuntime;
  readonly #db: Database;
  readonly #needsDatabase: boolean;
  #isDatabaseOpen = false;
  readonly #connect: () => Promise<Connections>;
  #connections: Promise<Connections> | undefined;
  #worker: Promise<Worker> | undefined;

  readonly #settings: Settings;

  constructor(
    private readonly app: App,
    options: EngineOptions & { readonly followsModel?: boolean },
    staged?: Staged,
  ) {
    const settings = staged?.settings ?? testSettings(options.settings);
    const program = staged?.program ?? compile(app, settings.ZM_SERVICE_CODES);
    checkOptions('testPhone()', options, ENGINE);
    const aheadMs = options.startAt && !staged ? new Date(options.startAt).getTime() - Date.now() : 0;
    this.#clock = new MovableClock(aheadMs, staged && (() => staged.now));
    const { now } = this.#clock;
    this.#settings = settings;
    this.#isStaged = staged !== undefined;
    this.#hasStoredJournal = !staged && program.started.size > 0;
    // A provider of the test's own gets these too, as it gets those that are queued in the database.
    const send = async (sms: OwedSms): Promise<unknown> => this.current.container.use(smsProvider).send(sms);
    const onSms = (sms: OwedSms): unknown => send(sms).catch((err) => this.current.log.warn({ err }, 'an SMS failed'));
    this.journal = memoryJournal(staged?.entries, staged ? {} : { onDue: (at) => this.#wakeAt(at), onSms });
    this.#db = lazyEmbedded(async (fresh) => {
      this.#isDatabaseOpen = true;
      await migrate(fresh, app.migrations);
      // There is one connection, so a queue that was started from inside a transaction would wait for ever.
      const { queue } = this.current.background;
      if (!queue.isStarted) await queue.start(fresh);
    });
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
      ...(this.#hasStoredJournal ? [] : [provide(journal, this.journal)]),
      ...(options.providers ?? []),
    ];
    const note: Log['warn'] = (fields, message) => void this.problems.push(problemLine(fields, message));
    const log: Log = { debug() {}, info() {}, warn: note, error: note };
    this.#start = () => ({
      ...this.#waking(
        createRuntime({
          program,
          app,
          settings,
          storage,
          providers,
          log,
          keys: staged?.keys,
          movableClock: this.#clock,
        }),
      ),
      ...(staged && { durableJobs: undefined, triesWritesOnce: true }),
      hasPlainKeys: staged !== undefined || options.followsModel,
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
      !staged &&
      (Boolean(app.migrations || app.jobs || this.current.extensions.length || program.started.size) ||
        usesDatabase(program, providers));
  }

  /** Starts the database if the app will use it, since that takes seconds that a hop does not have. */
  async ready(): Promise<void> {
    this.#connections ??= this.#connect();
    await this.#connections;
    if (this.#needsDatabase || this.#isDatabaseOpen) await this.#work();
    // A replay runs nothing but the services of its script.
    if (this.#followUps || this.#isStaged) return;
    this.#followUps = this.current.background.startFollowUps(this.current, 10);
    this.#followUps.poll();
    await this.#wakeForDue();
  }

  moveClock(ms: number): void {
    this.#clock.aheadMs += ms;
    this.#followUps?.poll();
  }

  async passTime(ms: number): Promise<void> {
    if (ms < 0) return this.moveClock(ms);
    await this.#clock.move(ms, () => this.ready().then(() => this.current));
    await this.#wakeForDue();
  }

  async #wakeForDue(): Promise<void> {
    const due = await this.current.journal.due(this.#clock.now() + SOON.ms, SOON.entries);
    for (const { dueAt = 0 } of due) this.#wakeAt(dueAt);
  }

  /** Nothing polls, since a test may leave its phone open. */
  #waking(runtime: AppRuntime): AppRuntime {
    const { journal: stored } = runtime;
    const save: Journal['save'] = async (changes, sms) => {
      const isSaved = await stored.save(changes, sms);
      // The end of an asked flow makes its asker due.
      for (const { entry } of changes) if (entry.dueAt !== undefined || entry.started) this.#wakeAt(entry.dueAt ?? 0);
      return isSaved;
    };
    return this.#hasStoredJournal ? { ...runtime, journal: { ...stored, save } } : runtime;
  }

  #wakeAt(at: number): void {
    const waitMs = Math.max(at - this.#clock.now(), 0) + 1;
    if (waitMs <= LONGEST_TIMER_MS) setTimeout(() => this.#followUps?.poll(), waitMs).unref();
  }

  async messages(to: string): Promise<string[]> {
    await this.ready();
    const results = this.journal.messages.filter((message) => message.to === to).map(({ text }) => text);
    if (!this.#isDatabaseOpen) return results;
    await this.#work();
    const queued = await listSms(this.current.container.use, { to, limit: MOST_SMS });
    return [...queued.flatMap(({ text }) => text ?? []).reverse(), ...results];
  }

  async receiveSms(from: string, text: string): Promise<void> {
    await this.ready();
    await this.current.container.use(smsInbox).receive({ id: randomUUID(), from, text });
  }

  async answerPrompt(phone: string, answer: PromptAnswer): Promise<boolean> {
    await this.ready();
    const wallets = this.current.container.use(standInWallets)();
    if (!wallets) throw new Error('There is no prompt to answer, since payments here do not go to a stand-in.');
    const prompt = wallets.promptOn(phone);
    if (prompt) await wallets.answer(prompt, answer);
    return prompt !== undefined;
  }

  async post(post: Post): Promise<PostReply> {
    await this.ready();
    const { app, current: runtime } = this;
    return postInProcess({ app, runtime, settings: this.#settings, log: runtime.log }, post);
  }

  #work(): Promise<Worker> {
    const { background } = this.current;
    this.#worker ??= background.queue.start().then(() => background.startWorker(this.current, 10));
    return this.#worker;
  }

  /** Resolves with the jobs that it has cut off. */
  async #stop(): Promise<Claimed[]> {
    this.#followUps?.stop();
    this.#followUps = undefined;
    await this.current.tasks.close(1000);
    const cutOff = await (await this.#worker)?.stop(1000);
    this.#worker = undefined;
    await (await this.#connections)?.stop();
    this.#connections = undefined;
    await this.current.container.close();
    return cutOff ?? [];
  }

  async restart(downMs = 0): Promise<void> {
    // Their leases would run out only in real time.
    for (const job of await this.#stop()) await this.current.background.queue.fail(job, 'It was cut off.', false);
    this.moveClock(downMs);
    this.current = this.#start();
    // Before anything can enqueue a job in a transaction, as when the database was set up.
    if (this.#isDatabaseOpen) await this.current.background.queue.start();
  }

  async close(): Promise<void> {
    await this.#stop();
    await this.#db.destroy();
  }
}

const MOST_CAUSES = 4;

/** Such as `service did not succeed: fetch failed: connect ECONNREFUSED (pay, at topUp.buy)`. */
function problemLine({ err, service, state }: Record<string, unknown>, message: string): string {
  const parts = [message];
  for (
    let cause = err;
    cause !== undefined && parts.length <= MOST_CAUSES;
    cause = cause instanceof Error ? cause.cause : undefined
  ) {
    const text = cause instanceof Error ? cause.message || cause.name : inspect(cause, { breakLength: Infinity });
    // Some errors quote their cause.
    if (!parts.at(-1)?.endsWith(`: ${text}`)) parts.push(text);
  }
  const where = [service, state && `at ${state}`].filter(Boolean).join(', ');
  return where ? `${parts.join(': ')} (${where})` : parts.join(': ');
}

function usesDatabase(program: Program, providers: readonly Provider[]): boolean {
  const onDatabase: unknown[] = [storedPin.service, sendSms.service, sendCode.service, findAnswers.service];
  return program.services.some(
    (service) =>
      service.durable ||
      ((service.begin || onDatabase.includes(service)) && !providers.some(({ target }) => target === service)),
  );
}
