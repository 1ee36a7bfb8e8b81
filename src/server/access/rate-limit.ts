import type { Redis } from 'ioredis';
import { RateLimiterMemory, RateLimiterRedis, RateLimiterRes } from 'rate-limiter-flexible';

/** Counts one request. Resolves with the seconds to wait, or 0 if it is within the limit. */
export type RateLimit = (key: string) => Promise<number>;

// A slow Redis must not use up a hop's time.
const REDIS_WAIT_MS = 250;

/** Across instances with Redis; in this process without it, or while it is away. */
export function rateLimit(perMinute: number, keyPrefix: string, redis: Redis | undefined): RateLimit {
  if (perMinute === 0) return async () => 0;
  const options = { points: perMinute, duration: 60, keyPrefix };
  const local = new RateLimiterMemory(options);
  const shared = redis && new RateLimiterRedis({ ...options, storeClient: redis });
  const count = (limiter: RateLimiterMemory | RateLimiterRedis, key: string): Promise<number> =>
    limiter.consume(key).then(
      () => 0,
      (refusal) =>
        refusal instanceof RateLimiterRes
          ? Math.max(Math.ceil(refusal.msBeforeNext / 1000), 1)
          : Promise.reject(refusal),
    );
  if (!shared) return (key) => count(local, key);
  return (key) =>
    new Promise<number>((resolve, reject) => {
      const timer = setTimeout(reject, REDIS_WAIT_MS);
      count(shared, key)
        .then(resolve, reject)
        .finally(() => clearTimeout(timer));
    }).catch(() => count(local, key));
}
