import { randomBytes } from 'node:crypto';
import { resolve } from 'node:path';
import { openEmbedded } from '../db/embedded.js';
import { JobQueue } from '../db/jobs/queue.js';
import { migrate as runMigrations } from '../db/migrate.js';
import { openPostgres } from '../db/postgres.js';
import { Keyring } from '../engine/keyring.js';
import { createLogger } from '../server/logging/logger.js';
import { loadApp } from './load-app.js';
import { settingsWithoutSecrets } from './settings-without-secrets.js';

/** What `serve` does to the database at start, as a step of its own. It reaches nothing but the database. */
export async function migrate(options: { app: string }): Promise<void> {
  const { settings } = settingsWithoutSecrets();
  const { DATABASE_URL, DATABASE_POOL_SIZE, DATA_DIR } = settings;
  const app = await loadApp(options.app);
  const db = DATABASE_URL
    ? await openPostgres(DATABASE_URL, DATABASE_POOL_SIZE, await createLogger(settings))
    : await openEmbedded(DATA_DIR);
  try {
    for (const name of await runMigrations(db, app.migrations)) console.log(`Ran ${name}`);
    // The queue makes its own tables and indexes. It seals no job here, so any key will do.
    await new JobQueue(
      db,
      new Keyring(randomBytes(16).toString('hex'), []),
      new Map(),
      settings.SESSION_KEY_PREFIX,
    ).index();
    console.log(`${DATABASE_URL ? 'The database' : `The embedded database in ${resolve(DATA_DIR)}`} is up to date.`);
  } finally {
    await db.destroy();
  }
}
