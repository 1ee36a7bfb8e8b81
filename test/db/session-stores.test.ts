import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { MongoClient } from 'mongodb';
import { flow, loadSettings, memoryStore, mongoStore } from 'starhash';
import { sessionStoreTests } from 'starhash/testing';
import { beforeAll, describe, expect, test } from 'vitest';
import { openStorage } from '../../src/db/storage.js';
import { postgresStore } from '../../src/db/stores/postgres-store.js';
import { redisStore } from '../../src/db/stores/redis-store.js';
import { flowOf } from '../support/dialogues.js';
import { conEnd, serve } from '../support/instance.js';
import { startCluster } from '../support/redis-groups.js';
import { daemon, findProgram, freePort, until } from '../support/servers.js';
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
    const nodes = storage.redis?.isCluster ? storage.redis.nodes('master') : [storage.redis];
    const left = await Promise.all(nodes.map((node) => node?.keys(`*${key}`) ?? rows.execute()));
    expect(left.flat()).toEqual([]);
  });
}

describe('the store on the embedded database', () => {
  const DATA_DIR = mkdtempSync(join(tmpdir(), 'starhash-test-'));
  beforeAll(() => () => rmSync(DATA_DIR, { recursive: true }));
  conformance(() => ({ DATA_DIR }));
});

needing('postgres', 'redis')('the store on a Redis Cluster', () => {
  let cluster;
  beforeAll(async () => {
    cluster = await startCluster();
    return cluster.remove;
  });
  conformance(async () => ({ ...(await sharedSettings()), REDIS_URL: cluster.url }));
});

needing('postgres', 'mongod')('the store on MongoDB', () => {
  let collection;
  beforeAll(async () => {
    const [folder, port] = [mkdtempSync(join(tmpdir(), 'starhash-mongodb-')), await freePort()];
    const args = ['--dbpath', folder, '--port', port, '--bind_ip', '127.0.0.1', '--nounixsocket'];
    const server = await daemon({
      program: findProgram('mongod'),
      args,
      ready: /Waiting for connections/,
      stopSignal: 'SIGKILL',
      folder,
    });
    const client = new MongoClient(`mongodb://127.0.0.1:${port}`);
    collection = client.db('ussd').collection('sessions');
    return () => client.close().then(server.remove);
  });
  for (const { name, run } of sessionStoreTests(() => mongoStore(collection))) test(name, run);

  test("keeps a text that looks like a field, and frees an expired session's space", async () => {
    const store = mongoStore(collection);
    await store.save('field', { revision: '$data', data: '$$NOW', openMs: 0, ttlMs: 1000 }, undefined);
    expect(await store.load('field')).toEqual({ revision: '$data', data: '$$NOW' });
    await until(() => store.removeExpired().then(async () => !(await collection.findOne({ _id: 'field' }))));
  });

  test("carries a dialogue between two instances, as an app's sessionStore", async () => {
    const { ask, end } = flow();
    const machine = flowOf({
      name: ask('Name?', { save: 'name', next: 'bye' }),
      bye: end(({ name }) => `Bye ${name}`),
    });
    const [app, settings, call] = [{ machine, sessionStore: mongoStore(collection) }, await sharedSettings(), conEnd()];
    await call.send(await serve(app, settings));
    expect(await collection.countDocuments({ _id: { $regex: call.sessionId } })).toBe(1);
    call.entries.push('Ama');
    expect(await call.post(await serve(app, settings))).toBe('END Bye Ama');
  });
});

needing('postgres')('the store on PostgreSQL', () => conformance(sharedSettings));
needing('postgres', 'redis')('the store on Redis', () => conformance(() => sharedSettings({ redis: true })));
