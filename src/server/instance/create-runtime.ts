import { storedAnswerSheets } from '../../db/answer-sheets.js';
import { developmentKey } from '../../db/data-dir.js';
import { storedStartedFlows } from '../../db/journal/started-flows.js';
import { storedJournal } from '../../db/journal/stored-journal.js';
import { storedLanguageChoices } from '../../db/language-choices.js';
import { scryptDays } from '../../db/pins.js';
import { database } from '../../db/schema.js';
import type { Storage } from '../../db/storage.js';
import { StoredCodes } from '../../db/stored-codes.js';
import { SpareTrees } from '../../engine/dialogue/spare-trees.js';
import { Keyring } from '../../engine/keyring.js';
import type { Log } from '../../engine/log.js';
import { journal } from '../../engine/records/journal.js';
import { listCache } from '../../engine/records/kept-lists.js';
import { RecentSessions } from '../../engine/records/recent-sessions.js';
import { startedFlows } from '../../engine/records/started-flows.js';
import type { Program } from '../../engine/runtime/program.js';
import type { Runtime } from '../../engine/runtime/runtime.js';
import { Tasks } from '../../engine/runtime/tasks.js';
import { answerSheets } from '../../engine/services/answer-sheets.js';
import { Container, type Provider, provide } from '../../engine/services/container.js';
import { apartFromWrites, deferredWrites } from '../../engine/services/deferred-write.js';
import type { Use } from '../../engine/services/dependency.js';
import { oneTimeCodes } from '../../engine/services/one-time-codes.js';
import { languageChoices, languageOf } from '../../engine/services/set-language.js';
import {
  log as appLog,
  appPrefix,
  clock,
  container as containerItself,
  keyring,
} from '../../engine/services/standard.js';
import { deferredWritesOf } from '../../engine/writes/learn-outcome.js';
import { flows, flowsOf } from '../../engine/writes/started-flow.js';
import { amqpUrl } from '../../integrations/amqp/events.js';
import { broadcasts, StoredBroadcasts } from '../../integrations/broadcasts/broadcasts.js';
import { PAYMENTS } from '../../integrations/payments/terms.js';
import { Inbox, inbox } from '../../integrations/sms/inbox.js';
import { smsProvider } from '../../integrations/sms/provider.js';
import { CODES, MAX_SMS_LENGTH, RESULTS, smsFrom } from '../../integrations/sms/sms.js';
import type { App } from '../app.js';
import { Background } from '../background/background.js';
import type { MovableClock } from '../background/movable-clock.js';
import type { Extension } from '../extension.js';
import { payments } from '../payments/extension.js';
import { appSettings, type Settings } from '../settings/settings.js';
import { storedSurveys, surveys } from '../surveys/responses.js';
import { simSwapProviders } from './sim-swap.js';
import { chooseSmsProvider } from './sms-provider.js';

export interface RuntimeParts {
  readonly program: Program;
  readonly app: Pick<App, 'jobs' | 'extensions'>;
  readonly settings: Settings;
  readonly storage: Pick<Storage, 'db' | 'sessions'>;
  readonly providers: readonly Provider[];
  readonly log: Log;
  /** Made from the settings unless set. */
  readonly keys?: Keyring;
  readonly maintenance?: Runtime['maintenance'];
  readonly movableClock?: MovableClock;
}

export function keyringOf(settings: Settings): Keyring {
  return new Keyring(
    settings.PIN_ENCRYPTION_KEY ?? developmentKey(settings.DATA_DIR),
    settings.PIN_ENCRYPTION_OLD_KEYS,
  );
}

export type AppRuntime = Runtime & { readonly background: Background; readonly extensions: readonly Extension[] };

/** The app's own, and any that its services run on. */
function extensionsOf(program: Program, listed: readonly Extension[] = []): readonly Extension[] {
  const lacksPayments = program.extensions.has(PAYMENTS) && !listed.some(({ name }) => name === PAYMENTS);
  return lacksPayments ? [...listed, payments()] : listed;
}

/** Joins an app, its settings and its storage into what the engine runs on. */
export function createRuntime({
  program,
  app,
  settings,
  storage: { db, sessions },
  providers,
  log,
  keys = keyringOf(settings),
  maintenance,
  movableClock,
}: RuntimeParts): AppRuntime {
  const extensions = extensionsOf(program, app.extensions);
  const use: Use = (dependency) => container.use(dependency);
  const background = new Background(
    program,
    { jobs: app.jobs, extensions },
    db,
    keys,
    settings.SESSION_KEY_PREFIX,
    use,
  );
  if (movableClock) background.queue.clock = movableClock;
  const container: Container = new Container([
    provide(database, db),
    provide(keyring, keys),
    provide(appSettings, settings),
    provide(amqpUrl, settings.AMQP_URL),
    provide(appLog, log),
    provide(scryptDays, settings.PIN_SCRYPT_DAYS),
    provide(appPrefix, settings.SESSION_KEY_PREFIX),
    provide(languageChoices, storedLanguageChoices(db)),
    provide(smsProvider, chooseSmsProvider(settings, use)),
    ...simSwapProviders(settings, use),
    provide(
      journal,
      storedJournal(db, settings.SESSION_KEY_PREFIX, ({ to, text, about }, transaction) =>
        smsFrom(use, RESULTS, about).send(to, text.slice(0, MAX_SMS_LENGTH), { transaction }),
      ),
    ),
    provide(startedFlows, storedStartedFlows(use, db, settings.SESSION_KEY_PREFIX)),
    provide(
      oneTimeCodes,
      new StoredCodes({
        db,
        keys,
        app: settings.SESSION_KEY_PREFIX,
        now: () => container.use(clock)(),
        queueSms: (to, text, transaction) => smsFrom(use, CODES).send(to, text, { transaction }),
      }),
    ),
    provide(answerSheets, storedAnswerSheets(use)),
    provide(surveys, storedSurveys(use, program.surveys)),
    provide(languageOf, async (phone) => program.languages.choose(await container.use(languageChoices).get(phone))),
    provide(broadcasts, new StoredBroadcasts(use, program.languages)),
    provide(inbox, new Inbox(use, { program, flowsPerDay: settings.SMS_KEYWORDS_PER_DAY, maintenance })),
    background.provider,
    ...(movableClock ? [provide(clock, movableClock.now)] : []),
    ...extensions.flatMap((extension) => extension.providers(settings, use)),
    ...providers,
  ]);
  container.set(containerItself, container);
  const runtime: AppRuntime = {
    program,
    extensions,
    container,
    log,
    background,
    durableJobs: background.durable,
    wakeWorker: background.wake,
    journal: container.use(journal),
    writes: {
      followUpMs: settings.WRITE_FOLLOW_UP_SECONDS * 1000,
      holdMs: settings.WRITE_HOLD_SECONDS * 1000,
      repeatMs: settings.WRITE_REPEAT_SECONDS * 1000,
    },
    maintenance,
    tasks: new Tasks(),
    keyring: keys,
    store: sessions,
    inFlight: { load: 0, service: 0, store: 0 },
    recent: new RecentSessions(),
    spares: new SpareTrees(),
    listCache: listCache(),
    maxSessionBytes: settings.SESSION_MAX_KB * 1024,
    expiry: {
      ttlMs: settings.SESSION_TTL_SECONDS * 1000,
      mode: settings.SESSION_EXPIRY,
      resumeMs: settings.RESUME_TTL_SECONDS * 1000,
    },
    now: container.use(clock),
  };
  container.set(deferredWrites, apartFromWrites(deferredWritesOf(runtime)));
  container.set(flows, flowsOf(runtime));
  return runtime;
}
