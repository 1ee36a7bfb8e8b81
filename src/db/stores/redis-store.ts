import type { Redis } from 'ioredis';
import type { SessionStore } from '../../engine/session/session-store.js';
import { batched } from '../batched.js';
import { pageOfKeys } from './page-of-keys.js';

// The first argument names the run of the server. A key to save then has five: the new revision, the expected one, the data, the closed time and the time to live.
// A key to load has one, which is empty. A save that Redis refuses, as when it is full, gives its error and stops no other.
const LOAD_OR_SAVE = `
  local results, at = {}, 2
  for index, key in ipairs(KEYS) do
    if ARGV[at] == '' then
      results[index] = redis.call('HMGET', key, 'revision', 'data', 'run')
      at = at + 1
    else
      results[index] = 0
      if (redis.call('HGET', key, 'revision') or '') == ARGV[at + 1] then
        local set = redis.pcall('HSET', key, 'revision', ARGV[at], 'data', ARGV[at + 2], 'closed', ARGV[at + 3], 'run', ARGV[1])
        results[index] = type(set) == 'table' and set.err or redis.call('PEXPIRE', key, ARGV[at + 4])
      end
      at = at + 5
    end
  end
  return results`;

// `closed` is the part of its time to live in which a session is no longer open, so no clock is needed.
const KEEP_OPEN = `
  local open = {}
  for _, key in ipairs(KEYS) do
    if redis.call('PTTL', key) > tonumber(redis.call('HGET', key, 'closed') or 0) then open[#open + 1] = key end
  end
  return open`;

type Values = readonly (string | number)[];

interface Scripts {
  starhashLoadOrSave(count: number, keysThenValues: Values): Promise<((string | null)[] | number | string)[]>;
  starhashKeepOpen(count: number, keys: Values): Promise<string[]>;
}

/** Empty where the server will not say, as behind some proxies. */
async function readRunId(redis: Redis): Promise<string> {
  try {
    return /^run_id:(\w{12})/m.exec(await redis.info('server'))?.[1] ?? '';
  } catch (error) {
    if ((error as Error).name === 'ReplyError') return '';
    throw error;
  }
}

/** Each session is a hash at `<prefix>session:<key>`, which Redis expires by itself. */
export function redisStore(redis: Redis, prefix: string): SessionStore {
  redis.defineCommand('starhashLoadOrSave', { lua: LOAD_OR_SAVE });
  redis.defineCommand('starhashKeepOpen', { lua: KEEP_OPEN });
  const scripts = redis as Redis & Scripts;
  const base = `${prefix}session:`;

  // A restart or a failover gives the server another run id, and either may have lost the last saves.
  let runId: string | undefined;
  redis.on('close', () => {
    runId = undefined;
  });

  const run = batched(async (calls: { key: string; values: Values }[]) => {
    runId ??= await readRunId(redis);
    const all: Values[number][] = calls.map(({ key }) => base + key);
    all.push(runId);
    for (const { values } of calls) all.push(...values);
    return scripts.starhashLoadOrSave(calls.length, all);
  });

  return {
    async load(key) {
      const found = await run({ key, values: [''] });
      const [revision, data, savedBy] = Array.isArray(found) ? found : [];
      if (!revision || typeof data !== 'string') return undefined;
      return savedBy && savedBy !== runId ? { revision, data, mayBeBehind: true } : { revision, data };
    },

    async save(key, { revision, data, openMs, ttlMs }, expected) {
      const saved = await run({ key, values: [revision, expected ?? '', data, ttlMs - openMs, ttlMs] });
      if (typeof saved === 'string') throw new Error(`Redis refused a session: ${saved}`);
      return saved === 1;
    },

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
