import type { DestinationStream, Logger } from 'pino';
import { openStorage, type Storage } from '../../db/storage.js';
import { checkFixedReplies } from '../../engine/hop/fixed-reply.js';
import type { SessionStore } from '../../engine/records/session-store.js';
import { compile } from '../../engine/runtime/program.js';
import type { Provider } from '../../engine/services/container.js';
import { noProvider, smsProvider } from '../../integrations/sms/provider.js';
import { rateLimit } from '../access/rate-limit.js';
import type { App } from '../app.js';
import { MovableClock } from '../background/movable-clock.js';
import { screenRecorder } from '../callers/history.js';
import { type Endpoint, endpoints } from '../gateways/endpoints.js';
import { createLogger } from '../logging/logger.js';
import { forwarding } from '../registry/forwarding.js';
import { loadSettings, type Settings, SettingsError } from '../settings/settings.js';
import { SmppLinks } from '../smpp/smpp-links.js';
import { Telemetry } from '../telemetry/telemetry.js';
import { BlockedFlowsReport } from './blocked-flows.js';
import { ConnectionSwitches } from './connection-switches.js';
import { Connections } from './connections.js';
import { type AppRuntime, createRuntime } from './create-runtime.js';
import { DevelopmentClock } from './development-clock.js';
import { Maintenance } from './maintenance.js';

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

/** An app with its storage open and its background work running, but no HTTP. */
export interface Instance {
  readonly app: App;
  readonly runtime: AppRuntime;
  readonly settings: Settings;
  readonly storage: Storage;
  readonly endpoints: readonly Endpoint[];
  readonly links: SmppLinks;
  readonly maintenance: Maintenance;
  readonly connections: Connections;
  readonly connectionSwitches: ConnectionSwitches;
  readonly clock: DevelopmentClock;
  readonly telemetry: Telemetry;
  readonly blockedFlows: BlockedFlowsReport;
  readonly log: Logger;
  close(): Promise<void>;
}

const SWEEP_EVERY_MS = 60_000;
// With fewer requests in flight than this, a slow dial is a hiccup, and turning it away would help nobody.
const CROWD = 64;
const JOB_GRACE_MS = 10_000;
const JOURNAL_POLL_MS = 1000;

/** `servesLinks`: it binds its SMPP links for dialogues. */
export async function openInstance(app: App, options: ServerOptions, servesLinks = false): Promise<Instance> {
  const settings = options.settings ?? loadSettings();
  const program = compile(app, settings.ZM_SERVICE_CODES);
  const served = endpoints(settings, app.gateways);
  for (const { gateway } of served) checkFixedReplies(program, gateway);
  const log = await createLogger(settings, options.logTo);
  for (const warning of settings.warnings) log.warn(warning);
  const links = new SmppLinks(settings, log);
  const storage = await openStorage(settings, app.migrations, log);
  const maintenance = new Maintenance(storage.db);
  try {
    const providers = [...links.providers, ...(app.providers ?? []), ...(options.providers ?? [])];
    const sessions = options.sessionStore ?? app.sessionStore ?? storage.sessions;
    const movableClock = settings.production ? undefined : new MovableClock();
    const core = createRuntime({
      program,
      app,
      settings,
      storage: { ...storage, sessions },
      providers,
      log,
      maintenance: maintenance.blocks,
      movableClock,
    });
    const telemetry = new Telemetry(core, storage.db, settings, app.onRequest);
    const busyAfterMs = settings.BUSY_AFTER_MS;
    const runtime: AppRuntime = {
      ...core,
      observe: telemetry.observe,
      forwarding: forwarding(storage.db, settings.BACKEND_ALLOWED_HOSTS),
      limitDials: rateLimit(settings.PHONE_DIALS_PER_MINUTE, `${settings.SESSION_KEY_PREFIX}dials`, storage.redis),
      noteScreen: settings.CALLER_HISTORY_DAYS > 0 ? screenRecorder(core) : undefined,
      isBusy: (waitedMs) => busyAfterMs > 0 && waitedMs > busyAfterMs && telemetry.requests.inFlight > CROWD,
    };
    if (program.promisesSms && runtime.container.use(smsProvider) === noProvider) {
      throw new SettingsError([
        `SMS_PROVIDER is required in production, since "${program.promisesSms}" promises callers an SMS`,
      ]);
    }
    await runtime.background.queue.start();
    for (const extension of runtime.extensions) await extension.start(runtime.container.use);
    const connections = new Connections(app.connections ?? [], settings, runtime.container.use, log);
    const clock = new DevelopmentClock({ runtime, settings, connections, db: storage.db, movableClock });
    await clock.restore();
    await connections.start();
    const connectionSwitches = new ConnectionSwitches(storage.db, settings.SESSION_KEY_PREFIX, connections);
    await connectionSwitches.follow(log);
    await maintenance.start();
    await telemetry.start();
    links.attach(runtime, served, telemetry.requests);
    if (servesLinks) links.serve();
    const worker = settings.WORKER_ENABLED
      ? runtime.background.startWorker(runtime, settings.WORKER_CONCURRENCY)
      : undefined;
    const followUps = worker && runtime.background.startFollowUps(runtime, settings.WORKER_CONCURRENCY);
    const polling = followUps && setInterval(followUps.poll, JOURNAL_POLL_MS).unref();
    const blockedFlows = new BlockedFlowsReport(runtime, storage.db, settings.SESSION_KEY_PREFIX);
    runtime.tasks.track(blockedFlows.logAtStart());
    const removeExpired = (): unknown =>
      sessions.removeExpired?.().catch((err) => log.warn({ err }, 'could not remove expired sessions'));
    const sweep = setInterval(removeExpired, Math.min(SWEEP_EVERY_MS, runtime.expiry.ttlMs)).unref();
    return {
      app,
      runtime,
      settings,
      storage,
      links,
      maintenance,
      connections,
      connectionSwitches,
      clock,
      telemetry,
      blockedFlows,
      log,
      endpoints: served,
      async close() {
        await links.drain();
        clearInterval(sweep);
        maintenance.stop();
        clearInterval(polling);
        followUps?.stop();
        await Promise.all([telemetry.close(), worker?.stop(JOB_GRACE_MS), runtime.tasks.close(JOB_GRACE_MS)]);
        await links.close();
        await connectionSwitches.close();
        await connections.stop();
        await runtime.container.close().finally(storage.close);
      },
    };
  } catch (error) {
    await links.close();
    await storage.close();
    throw error;
  }
}
