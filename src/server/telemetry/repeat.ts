import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../../engine/log.js';

const LAST_TRY_MS = 5000;

/** Rejects if the work takes longer. The work itself goes on. */
export function within<T>(ms: number, work: Promise<T>): Promise<T> {
  const late = sleep(ms, undefined, { ref: false }).then(() => Promise.reject(new Error(`No answer in ${ms} ms.`)));
  return Promise.race([work, late]);
}

/** Runs `work` at intervals, never twice at once, and logs an outage once. Stopping it runs it a last time. */
export function repeat(everyMs: number, what: string, work: () => Promise<void>, log: Log): () => Promise<void> {
  let failing = false;
  let running: Promise<void> | undefined;
  const run = async (): Promise<void> => {
    try {
      await work();
      failing = false;
    } catch (err) {
      if (!failing) log.warn({ err }, `could not ${what}`);
      failing = true;
    }
  };
  const timer = setInterval(() => {
    running ??= run().finally(() => {
      running = undefined;
    });
  }, everyMs).unref();
  return async () => {
    clearInterval(timer);
    await within(LAST_TRY_MS, Promise.resolve(running).then(work)).catch((err) =>
      log.error({ err }, `could not ${what} before closing`),
    );
  };
}
