import type { Log } from '../engine/log.js';
import type { SessionStore } from '../engine/records/session-store.js';
import { openEmbedded } from './embedded.js';
import { type Migrations, migrate } from './migrate.js';
import { openPostgres } from './postgres.js';
import { openRedis, type RedisClient } from './redis.js';
import type { Database } from './schema.js';
import { postgresStore } from './stores/postgres-store.js';
import { redisStore } from './stores/redis-store.js';

export interface StorageSettings {
  readonly DATA_DIR: string;
  readonly DATABASE_URL?: string;
  readonly DATABASE_POOL_SIZE: number;
  readonly DATABASE_QUERY_TIMEOUT_SECONDS: number;
  readonly REDIS_URL?: string;
  readonly SESSION_KEY_PREFIX: string;
}

export interface Storage {
  readonly db: Database;
  readonly redis: RedisClient | undefined;
  readonly sessions: SessionStore;
  close(): Promise<void>;
}

/** Connects to what the settings name, and migrates the database. */
export async function openStorage(
  settings: StorageSettings,
  migrations: Migrations | undefined,
  log: Log,
): Promise<Storage> {
  const { DATA_DIR, DATABASE_URL, DATABASE_POOL_SIZE, REDIS_URL, SESSION_KEY_PREFIX } = settings;
  const silenceMs = settings.DATABASE_QUERY_TIMEOUT_SECONDS * 1000;
  const db = DATABASE_URL
    ? await openPostgres(DATABASE_URL, DATABASE_POOL_SIZE, log, silenceMs)
    : await openEmbedded(DATA_DIR);
  try {
    // A migration may take as long as it needs, so it has a connection with no time-out.
    const patient = DATABASE_URL ? await openPostgres(DATABASE_URL, 1, log) : undefined;
    const ran = await migrate(patient ?? db, migrations).finally(() => patient?.destroy());
    if (ran.length > 0) log.info({ migrations: ran }, 'database migrated');
    const redis = REDIS_URL ? await openRedis(REDIS_URL, log) : undefined;
    return {
      db,
      redis,
      sessions: redis ? redisStore(redis, SESSION_KEY_PREFIX) : postgresStore(db, SESSION_KEY_PREFIX),
      async close() {
        redis?.disconnect();
        await db.destroy();
      },
    };
  } catch (error) {
    await db.destroy();
    throw error;
  }
}
