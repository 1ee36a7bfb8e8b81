import { developmentKey } from '../db/data-dir.js';
import { database } from '../db/schema.js';
import type { Storage } from '../db/storage.js';
import type { Runtime } from '../engine/hop/runtime.js';
import { Keyring } from '../engine/keyring.js';
import type { Log } from '../engine/log.js';
import type { Program } from '../engine/program.js';
import { Container, type Provider, provide } from '../engine/services/container.js';
import { clock, keyring } from '../engine/services/standard.js';
import type { Settings } from './settings/settings.js';

/** Joins an app, its settings and its storage into what the engine runs on. */
export function createRuntime(
  program: Program,
  settings: Settings,
  storage: Pick<Storage, 'db' | 'sessions'>,
  providers: readonly Provider[],
  log: Log,
): Runtime {
  const keys = new Keyring(
    settings.PIN_ENCRYPTION_KEY ?? developmentKey(settings.DATA_DIR),
    settings.PIN_ENCRYPTION_OLD_KEYS,
  );
  const container = new Container([provide(database, storage.db), provide(keyring, keys), ...providers]);
  return {
    program,
    container,
    log,
    keyring: keys,
    store: storage.sessions,
    expiry: { ttlMs: settings.SESSION_TTL_SECONDS * 1000, mode: settings.SESSION_EXPIRY },
    now: container.use(clock),
  };
}
