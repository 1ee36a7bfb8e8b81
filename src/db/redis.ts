import type { Redis } from 'ioredis';
import type { Log } from '../engine/log.js';
import { connectionError } from './connection-error.js';

const TIMEOUT_MS = 5000;

export async function openRedis(url: string, log: Log): Promise<Redis> {
  const { Redis } = await import('ioredis');
  const redis = new Redis(url, {
    lazyConnect: true,
    connectTimeout: TIMEOUT_MS,
    socketTimeout: TIMEOUT_MS,
    // A hop cannot wait for a reconnection, and a save sent again after one could undo a later save.
    enableOfflineQueue: false,
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
    retryStrategy: (attempt) => Math.min(attempt * 100, 1000),
  });
  let lastError: Error | undefined;
  let connected = false;
  redis.on('error', (err: Error) => {
    if (connected && err.message !== lastError?.message) log.warn({ err }, 'lost the Redis connection');
    lastError = err;
  });
  redis.on('ready', () => {
    lastError = undefined;
  });
  try {
    await redis.connect();
  } catch (error) {
    redis.disconnect();
    throw connectionError('Redis', 'REDIS_URL', lastError ?? error);
  }
  connected = true;
  return redis;
}
