import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { SessionStore, SessionWrite } from '../engine/records/session-store.js';
import type { NamedTest } from './named-test.js';

const SHORT_TTL_MS = 100;

function session(revision: string, more: Partial<SessionWrite> = {}): SessionWrite {
  return {
    revision,
    data: `data of ${revision}`,
    openMs: Math.min(60_000, more.ttlMs ?? Infinity),
    ttlMs: 60_000,
    ...more,
  };
}

async function race(store: SessionStore, key: string, expected: string | undefined): Promise<void> {
  const revisions = Array.from({ length: 20 }, (_, index) => `racer${index}`);
  const saved = await Promise.all(revisions.map((revision) => store.save(key, session(revision), expected)));
  const winners = revisions.filter((_, index) => saved[index]);
  assert.equal(winners.length, 1, `${winners.length} of 20 parallel saves succeeded`);
  assert.equal((await store.load(key))?.revision, winners[0]);
}

async function expired(store: SessionStore, key: string): Promise<void> {
  assert.equal(await store.save(key, session('old', { ttlMs: SHORT_TTL_MS }), undefined), true);
  await sleep(SHORT_TTL_MS * 2);
}

const CHECKS: Record<string, (store: SessionStore, key: string) => Promise<void>> = {
  async 'has nothing under an unknown key'(store, key) {
    await store.ping();
    assert.equal(await store.load(key), undefined);
  },
  async 'gives back exactly what was saved'(store, key) {
    const data = `${JSON.stringify({ text: `é😀ɛ '"\\ \0\n` })}\n${'x'.repeat(200_000)}`;
    assert.equal(await store.save(key, session('a', { data }), undefined), true);
    const loaded = await store.load(key);
    assert.deepEqual([loaded?.revision, loaded?.data], ['a', data]);
  },
  async 'saves only over the expected revision'(store, key) {
    assert.equal(await store.save(key, session('a'), 'missing'), false);
    assert.equal(await store.save(key, session('a'), undefined), true);
    assert.equal(await store.save(key, session('b'), undefined), false);
    assert.equal(await store.save(key, session('b'), 'other'), false);
    assert.equal((await store.load(key))?.data, 'data of a');
    assert.equal(await store.save(key, session('b'), 'a'), true);
    assert.equal((await store.load(key))?.data, 'data of b');
  },
  'lets one of many parallel first saves win': (store, key) => race(store, key, undefined),
  async 'lets one of many parallel updates win'(store, key) {
    await store.save(key, session('a'), undefined);
    await race(store, key, 'a');
  },
  async 'treats an expired session as absent'(store, key) {
    await expired(store, key);
    assert.equal(await store.load(key), undefined);
    assert.deepEqual(await store.list({ prefix: key, limit: 10 }), { keys: [], total: 0 });
    assert.equal(await store.save(key, session('b'), 'old'), false);
    await race(store, key, undefined);
  },
  async 'takes the time to live of the latest save'(store, key) {
    await store.save(key, session('a'), undefined);
    await store.save(key, session('b', { ttlMs: SHORT_TTL_MS }), 'a');
    await sleep(SHORT_TTL_MS * 2);
    assert.equal(await store.load(key), undefined);
  },
  async 'keeps live sessions when it removes expired ones'(store, key) {
    await store.save(`${key}live`, session('a'), undefined);
    await expired(store, key);
    await store.removeExpired?.();
    assert.deepEqual((await store.list({ prefix: key, limit: 10 })).keys, [`${key}live`]);
  },
  async 'lists keys in byte order, a page at a time'(store, key) {
    const keys = ['%41', '+1', 'B', 'Z', '_', 'a', 'b'].map((ending) => key + ending);
    for (const each of keys.toReversed()) await store.save(each, session('a'), undefined);
    assert.deepEqual(await store.list({ prefix: key, limit: 4 }), { keys: keys.slice(0, 4), total: 7 });
    assert.deepEqual(await store.list({ prefix: key, limit: 4, after: keys[3] }), { keys: keys.slice(4), total: 7 });
  },
  async 'can list open sessions only'(store, key) {
    for (const ending of ['open', 'closed']) await store.save(key + ending, session('a'), undefined);
    await store.save(`${key}closed`, session('b', { openMs: 0 }), 'a');
    await store.save(`${key}lapsed`, session('a', { openMs: SHORT_TTL_MS }), undefined);
    await sleep(SHORT_TTL_MS * 2);
    assert.deepEqual(await store.list({ prefix: key, openOnly: true, limit: 10 }), { keys: [`${key}open`], total: 1 });
    assert.equal((await store.list({ prefix: key, limit: 10 })).total, 3);
  },
  async 'reads no wildcards into keys or prefixes'(store, key) {
    const odd = ['*', '?', '[a]', '%', '_', '\\', "'", 'a', 'A'].map((ending) => key + ending);
    for (const each of odd) assert.equal(await store.save(each, session('a'), undefined), true);
    for (const each of odd) assert.deepEqual((await store.list({ prefix: each, limit: 10 })).keys, [each]);
  },
};

/**
 * The tests that every session store must pass. They use random keys, so the store need not be empty.
 *
 * @example
 * for (const { name, run } of sessionStoreTests(() => myStore)) test(name, run);
 */
export function sessionStoreTests(getStore: () => SessionStore | Promise<SessionStore>): NamedTest[] {
  return Object.entries(CHECKS).map(([name, check]) => ({
    name,
    run: async () => check(await getStore(), `${randomUUID()}:`),
  }));
}
