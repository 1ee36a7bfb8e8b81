import { RateLimiterMemory, RateLimiterRes } from 'rate-limiter-flexible';
import { batched } from '../../db/batched.js';
import { inOneCall, type RedisClient } from '../../db/redis.js';

/** Counts one request. Resolves with the seconds to wait, or 0 if it is within the limit. */
export type RateLimit = (key: string) => Promise<number>;

// A slow Redis must not use up a hop's time.
const REDIS_WAIT_MS = 250;

// The library's Redis limiter takes a round trip for each key, and every dial is counted.
const COUNT = `
  local waits = {}
  for index, key in ipairs(KEYS) do
    local count = redis.call('INCR', key)
    if count == 1 then redis.call('EXPIRE', key, 60) end
    waits[index] = count > tonumber(ARGV[1]) and math.max(redis.call('TTL', key), 1) or 0
  end
  return waits`;

type Counting = RedisClient & { starhashCount(count: number, keys: string[], perMinute: number): Promise<number[]> };

export const redisKeyOf = (keyPrefix: string, key: string): string => `${keyPrefix}:${key}`;

/** Across instances with Redis; in this process without it, or while it is away. */
export function rateLimit(perMinute: number, keyPrefix: string, redis: RedisClient | undefined): RateLimit {
  if (perMinute === 0) return async () => 0;
  const limiter = new RateLimiterMemory({ points: perMinute, duration: 60, keyPrefix });
  const countHere: RateLimit = (key) =>
    limiter.consume(key).then(
      () => 0,
      (refusal) =>
        refusal instanceof RateLimiterRes
          ? Math.max(Math.ceil(refusal.msBeforeNext / 1000), 1)
          : Promise.reject(refusal),
    );
  if (!redis) return countHere;
  redis.defineCommand('starhashCount', { lua: COUNT });
  return batched((keys: string[]) =>
    new Promise<number[]>((resolve, reject) => {
      const timer = setTimeout(reject, REDIS_WAIT_MS);
      const named = keys.map((key) => redisKeyOf(keyPrefix, key));
      inOneCall(redis, named, (some) => (redis as Counting).starhashCount(some.length, some, perMinute))
        .then(resolve, reject)
        .finally(() => clearTimeout(timer));
    }).catch(() => Promise.all(keys.map(countHere))),
  );
}
