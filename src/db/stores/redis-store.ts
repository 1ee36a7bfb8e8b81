import type { Redis } from 'ioredis';
import type { SessionStore } from '../../engine/session-store.js';
import { pageOfKeys } from './page-of-keys.js';

const SAVE = `
  if (redis.call('HGET', KEYS[1], 'revision') or '') ~= ARGV[1] then return 0 end
  redis.call('HSET', KEYS[1], 'revision', ARGV[2], 'data', ARGV[3], 'closed', ARGV[4])
  redis.call('PEXPIRE', KEYS[1], ARGV[5])
  return 1`;

interface SaveCommand {
  starhashSave(
    key: string,
    expected: string,
    revision: string,
    data: string,
    closedMs: number,
    ttlMs: number,
  ): Promise<number>;
}

/** Each session is a hash at `<prefix>session:<key>`, which Redis expires by itself. */
export function redisStore(redis: Redis, prefix: string): SessionStore {
  redis.defineCommand('starhashSave', { numberOfKeys: 1, lua: SAVE });
  const client = redis as Redis & SaveCommand;
  const base = `${prefix}session:`;
  // `closed` is the part of its time to live in which a session is no longer open, so no clock is needed.
  const isOpen = async (key: string): Promise<boolean> => {
    const [leftMs, closedMs] = await Promise.all([redis.pttl(key), redis.hget(key, 'closed')]);
    return leftMs > Number(closedMs);
  };
  return {
    async load(key) {
      const [revision, data] = await redis.hmget(base + key, 'revision', 'data');
      return revision && typeof data === 'string' ? { revision, data } : undefined;
    },

    async save(key, { revision, data, openMs, ttlMs }, expected) {
      return (await client.starhashSave(base + key, expected ?? '', revision, data, ttlMs - openMs, ttlMs)) === 1;
    },

    // It scans every key, which spares each hop the upkeep of an index that only operators read.
    async list(query) {
      const match = `${(base + (query.prefix ?? '')).replace(/[\\*?[\]]/g, '\\$&')}*`;
      const found = new Set<string>();
      for await (const keys of redis.scanStream({ match, count: 1000 }) as AsyncIterable<string[]>) {
        const open = query.openOnly && (await Promise.all(keys.map(isOpen)));
        for (const [index, key] of keys.entries()) if (!open || open[index]) found.add(key.slice(base.length));
      }
      return pageOfKeys(found, query);
    },

    async ping() {
      await redis.ping();
    },
  };
}
