import type { Redis } from 'ioredis';
import type { SessionStore, StoredSession } from '../../engine/session-store.js';
import { batched } from './batched.js';
import { pageOfKeys } from './page-of-keys.js';

const LOAD = `
  local found = {}
  for index, key in ipairs(KEYS) do found[index] = redis.call('HMGET', key, 'revision', 'data') end
  return found`;

// Five arguments for each key: the expected revision, the new one, the data, the closed time and the time to live.
const SAVE = `
  local saved = {}
  for index, key in ipairs(KEYS) do
    local at = (index - 1) * 5
    saved[index] = 0
    if (redis.call('HGET', key, 'revision') or '') == ARGV[at + 1] then
      redis.call('HSET', key, 'revision', ARGV[at + 2], 'data', ARGV[at + 3], 'closed', ARGV[at + 4])
      redis.call('PEXPIRE', key, ARGV[at + 5])
      saved[index] = 1
    end
  end
  return saved`;

// `closed` is the part of its time to live in which a session is no longer open, so no clock is needed.
const KEEP_OPEN = `
  local open = {}
  for _, key in ipairs(KEYS) do
    if redis.call('PTTL', key) > tonumber(redis.call('HGET', key, 'closed') or 0) then open[#open + 1] = key end
  end
  return open`;

type Values = readonly (string | number)[];

interface Scripts {
  starhashLoad(count: number, keys: Values): Promise<(string | null)[][]>;
  starhashSave(count: number, keysThenValues: Values): Promise<number[]>;
  starhashKeepOpen(count: number, keys: Values): Promise<string[]>;
}

/** Each session is a hash at `<prefix>session:<key>`, which Redis expires by itself. */
export function redisStore(redis: Redis, prefix: string): SessionStore {
  redis.defineCommand('starhashLoad', { lua: LOAD });
  redis.defineCommand('starhashSave', { lua: SAVE });
  redis.defineCommand('starhashKeepOpen', { lua: KEEP_OPEN });
  const scripts = redis as Redis & Scripts;
  const base = `${prefix}session:`;

  const load = batched(async (keys: string[]): Promise<(StoredSession | undefined)[]> => {
    const found = await scripts.starhashLoad(keys.length, keys);
    return found.map(([revision, data]) => (revision && typeof data === 'string' ? { revision, data } : undefined));
  });
  const save = batched(async (saves: { key: string; values: Values }[]) => {
    const all: Values[number][] = saves.map(({ key }) => key);
    for (const { values } of saves) all.push(...values);
    return (await scripts.starhashSave(saves.length, all)).map(Boolean);
  });

  return {
    load: (key) => load(base + key),

    save: (key, { revision, data, openMs, ttlMs }, expected) =>
      save({ key: base + key, values: [expected ?? '', revision, data, ttlMs - openMs, ttlMs] }),

    // It scans every key, which spares each hop the upkeep of an index that only operators read.
    async list(query) {
      const match = `${(base + (query.prefix ?? '')).replace(/[\\*?[\]]/g, '\\$&')}*`;
      const found = new Set<string>();
      for await (const keys of redis.scanStream({ match, count: 1000 }) as AsyncIterable<string[]>) {
        const wanted = query.openOnly ? await scripts.starhashKeepOpen(keys.length, keys) : keys;
        for (const key of wanted) found.add(key.slice(base.length));
      }
      return pageOfKeys(found, query);
    },

    async ping() {
      await redis.ping();
    },
  };
}
