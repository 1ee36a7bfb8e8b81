import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { loadSettings, memoryStore } from 'starhash';
import { sessionStoreTests } from 'starhash/testing';
import { beforeAll, describe, expect, test } from 'vitest';
import { openStorage } from '../../src/db/storage.js';
import { postgresStore } from '../../src/db/stores/postgres-store.js';
import { redisStore } from '../../src/db/stores/redis-store.js';
import { needing, sharedSettings, silentLog } from '../support/stores.js';

describe('the memory store', () => {
  for (const { name, run } of sessionStoreTests(memoryStore)) test(name, run);
});

test('the suite fails a store that ignores revisions', async () => {
  const careless = () => {
    const store = memoryStore();
    return { ...store, save: async (key, session) => store.save(key, session, (await store.load(key))?.revision) };
  };
  const results = await Promise.allSettled(sessionStoreTests(careless).map(({ run }) => run()));
  expect(results.some(({ status }) => status === 'rejected')).toBe(true);
});

function conformance(settings) {
  let storage;
  beforeAll(async () => {
    storage = await openStorage(loadSettings(await settings()), undefined, silentLog);
    return storage.close;
  });
  for (const { name, run } of sessionStoreTests(() => storage.sessions)) test(name, run);

  const session = { revision: 'a', data: '{}', openMs: 1, ttlMs: 60_000 };
  test('keeps prefixes apart', async () => {
    const other = storage.redis ? redisStore(storage.redis, 'other:') : postgresStore(storage.db, 'other:');
    const key = randomUUID();
    await storage.sessions.save(key, session, undefined);
    expect(await other.load(key)).toBeUndefined();
    expect(await other.list({ limit: 10 })).toEqual({ keys: [], total: 0 });
  });

  test('frees the space of an expired session', async () => {
    const key = randomUUID();
    await storage.sessions.save(key, { ...session, ttlMs: 1 }, undefined);
    await sleep(20);
    await storage.sessions.removeExpired?.();
    const rows = storage.db.selectFrom('starhash_session').select('key').where('key', 'like', `%${key}`);
    expect(await (storage.redis ? storage.redis.keys(`*${key}`) : rows.execute())).toEqual([]);
  });
}

describe('the store on the embedded database', () => {
  const DATA_DIR = mkdtempSync(join(tmpdir(), 'starhash-test-'));
  beforeAll(() => () => rmSync(DATA_DIR, { recursive: true }));
  conformance(() => ({ DATA_DIR }));
});

needing('postgres')('the store on PostgreSQL', () => conformance(sharedSettings));
needing('postgres', 'redis')('the store on Redis', () => conformance(() => sharedSettings({ redis: true })));
