import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type { Cluster, Redis } from 'ioredis';
import type { Log } from '../engine/log.js';
import { connectionError } from './connection-error.js';
import { redisGroupOf } from './redis-address.js';

export type RedisClient = Redis | Cluster;

const TIMEOUT_MS = 5000;
const SLOTS_REFRESH_MS = 1000;

const backOff = (attempt: number): number => Math.min(attempt * 100, 1000);

const CONNECTION = {
  connectTimeout: TIMEOUT_MS,
  socketTimeout: TIMEOUT_MS,
  // A save that is sent again after a reconnection could undo a later save.
  autoResendUnfulfilledCommands: false,
  maxRetriesPerRequest: 0,
};

// A hop cannot wait for a reconnection.
const CLIENT = { lazyConnect: true, enableOfflineQueue: false };

/** Node sends no server name unless it is told one, and a managed service may route by it. */
const tlsFor = (host: string): ConnectionOptions => (isIP(host.replace(/^\[|\]$/g, '')) ? {} : { servername: host });

export const isCluster = (redis: RedisClient): redis is Cluster => redis.isCluster;

/** `hasStarted` is false until the first connection, which is not tried for ever. */
async function clientFor(url: string, hasStarted: () => boolean): Promise<RedisClient> {
  const { Cluster, Redis } = await import('ioredis');
  const group = redisGroupOf(url);
  const single = { ...CONNECTION, ...CLIENT, retryStrategy: backOff };
  if (!group)
    return new Redis(url, { ...single, ...(url.startsWith('rediss:') && { tls: tlsFor(new URL(url).hostname) }) });

  const { kind, nodes, isSecure, username, password, name, db, sentinelUsername, sentinelPassword } = group;
  const onceStarted = (attempt: number): number | null => (hasStarted() ? backOff(attempt) : null);
  const tls = isSecure ? tlsFor(nodes[0]?.host ?? '') : undefined;
  if (kind === 'cluster') {
    return new Cluster(nodes, {
      ...CLIENT,
      redisOptions: { ...CONNECTION, username, password, tls },
      // ioredis would turn each name into an address, which no certificate names.
      dnsLookup: (host, found) => found(null, host),
      clusterRetryStrategy: onceStarted,
      slotsRefreshInterval: SLOTS_REFRESH_MS,
      retryDelayOnFailover: 0,
      retryDelayOnClusterDown: 0,
    });
  }
  return new Redis({
    ...single,
    ...{ sentinels: nodes, name, db, username, password, sentinelUsername, sentinelPassword },
    ...{ tls, sentinelTLS: tls, enableTLSForSentinelMode: isSecure },
    failoverDetector: true,
    sentinelCommandTimeout: 2000,
    sentinelRetryStrategy: onceStarted,
  });
}

export async function openRedis(url: string, log: Log): Promise<RedisClient> {
  let connected = false;
  const redis = await clientFor(url, () => connected);
  let lastError: Error | undefined;
  redis.on('error', (err: Error & { lastNodeError?: Error }) => {
    if (connected && err.message !== lastError?.message) log.warn({ err }, 'lost the Redis connection');
    lastError = err.lastNodeError ?? err;
  });
  redis.on('ready', () => {
    lastError = undefined;
  });
  try {
    await redis.connect();
    if (!isCluster(redis)) await requireDatabase(redis);
  } catch (error) {
    redis.disconnect();
    throw connectionError('Redis', 'REDIS_URL', lastError ?? error);
  }
  connected = true;
  return redis;
}

/** ioredis stays on database 0 if it cannot select the one that it was given. */
async function requireDatabase(redis: Redis): Promise<void> {
  const { db = 0 } = redis.options;
  if (db === 0) return;
  if (Number.isNaN(db)) throw new Error('its path must be a database number, such as /0.');
  await redis.select(db).catch(({ message }: Error) => {
    throw new Error(`it has no database ${db} (${message}). Name one that it has, such as /0.`);
  });
}

/** One call for all the items. A cluster takes a script only for keys of one slot, so there each item has its own. */
export async function inOneCall<Item, Result>(
  redis: RedisClient,
  items: Item[],
  call: (items: Item[]) => Promise<Result[]>,
): Promise<Result[]> {
  return isCluster(redis) ? (await Promise.all(items.map((item) => call([item])))).flat(1) : call(items);
}
