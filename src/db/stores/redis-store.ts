import type { SessionStore } from '../../engine/records/session-store.js';
import { batched } from '../batched.js';
import { inOneCall, isCluster, type RedisClient } from '../redis.js';
import { pageOfKeys } from './page-of-keys.js';

// The first argument names the run of the server, or is `?` for the script to ask. A load gives that run back.
// A key to save then has five: the new revision, the expected one, the data, the closed time and the time to live.
// A key to load has one, which is empty. A save that Redis refuses, as when it is full, gives its error and stops no other.
const LOAD_OR_SAVE = `
  local results, at, run = {}, 2, ARGV[1]
  if run == '?' then
    local info = redis.pcall('INFO', 'server')
    run = type(info) == 'string' and string.sub(string.match(info, 'run_id:(%w+)') or '', 1, 12) or ''
  end
  for index, key in ipairs(KEYS) do
    if ARGV[at] == '' then
      results[index] = redis.call('HMGET', key, 'revision', 'data', 'run')
      results[index][4] = run
      at = at + 1
    else
      results[index] = 0
      if (redis.call('HGET', key, 'revision') or '') == ARGV[at + 1] then
        local set = redis.pcall('HSET', key, 'revision', ARGV[at], 'data', ARGV[at + 2], 'closed', ARGV[at + 3], 'run', run)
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
async function readRunId(redis: RedisClient): Promise<string> {
  try {
    return /^run_id:(\w{12})/m.exec(await redis.info('server'))?.[1] ?? '';
  } catch (error) {
    if ((error as Error).name === 'ReplyError') return '';
    throw error;
  }
}

/** After a failover behind one address, the old connection leads to a replica, and only a new one to the master. */
function leaveIfReplica(redis: RedisClient, refusal: string): void {
  if (!isCluster(redis) && redis.status === 'ready' && /READONLY|MASTERDOWN|read only replica/.test(refusal))
    redis.disconnect(true);
}

/** Each session is a hash at `<prefix>session:<key>`, which Redis expires by itself. */
export function redisStore(redis: RedisClient, prefix: string): SessionStore {
  redis.defineCommand('starhashLoadOrSave', { lua: LOAD_OR_SAVE });
  redis.defineCommand('starhashKeepOpen', { lua: KEEP_OPEN });
  const scripts = redis as RedisClient & Scripts;
  const base = `${prefix}session:`;

  // A restart or a failover gives the server another run id, and either may have lost the last saves.
  let runId: string | undefined;
  redis.on('close', () => {
    runId = undefined;
  });

  type Call = { key: string; values: Values };
  async function runAll(calls: Call[]): ReturnType<Scripts['starhashLoadOrSave']> {
    // In a cluster, only the node that gets the call knows which it is.
    runId ??= isCluster(redis) ? '?' : await readRunId(redis);
    const all: Values[number][] = calls.map(({ key }) => base + key);
    all.push(runId);
    for (const { values } of calls) all.push(...values);
    try {
      return await scripts.starhashLoadOrSave(calls.length, all);
    } catch (error) {
      leaveIfReplica(redis, (error as Error).message);
      throw error;
    }
  }
  const inBatch = batched(runAll);
  // A node that is down must not fail the hops of the others.
  const run = isCluster(redis) ? async (call: Call) => (await runAll([call]))[0] : inBatch;

  return {
    async load(key) {
      const found = await run({ key, values: [''] });
      const [revision, data, savedBy, loadedBy] = Array.isArray(found) ? found : [];
      if (!revision || typeof data !== 'string') return undefined;
      return savedBy && savedBy !== loadedBy ? { revision, data, mayBeBehind: true } : { revision, data };
    },

    async save(key, { revision, data, openMs, ttlMs }, expected) {
      const saved = await run({ key, values: [revision, expected ?? '', data, ttlMs - openMs, ttlMs] });
      if (typeof saved !== 'string') return saved === 1;
      leaveIfReplica(redis, saved);
      throw new Error(`Redis refused a session: ${saved}`);
    },

    // It scans every key, which spares each hop the upkeep of an index that only operators read.
    async list(query) {
      const match = `${(base + (query.prefix ?? '')).replace(/[\\*?[\]]/g, '\\$&')}*`;
      const found = new Set<string>();
      const openOf = (keys: string[]): Promise<string[]> => scripts.starhashKeepOpen(keys.length, keys);
      for (const node of isCluster(redis) ? redis.nodes('master') : [redis]) {
        for await (const keys of node.scanStream({ match, count: 1000 }) as AsyncIterable<string[]>) {
          const wanted = query.openOnly ? await inOneCall(redis, keys, openOf) : keys;
          for (const key of wanted) found.add(key.slice(base.length));
        }
      }
      return pageOfKeys(found, query);
    },

    async ping() {
      if (!isCluster(redis)) return void (await redis.ping());
      // One shard may be gone while the others answer.
      const owners = new Set(redis.slots.map((nodes) => nodes[0]));
      const masters = redis.nodes('master').filter(({ options: { host, port } }) => owners.has(`${host}:${port}`));
      await Promise.all([redis, ...masters].map((node) => node.ping()));
    },
  };
}
