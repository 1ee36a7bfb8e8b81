import { isKnown } from '../records/entry.js';
import { Overtaken } from '../records/session.js';
import type { Runtime } from '../runtime/runtime.js';
import type { DeferredWrites } from '../services/deferred-write.js';
import { changed, findEntry, keep } from './held.js';
import { outcomeFrom, recordOutcome } from './learn-outcome.js';

// A callback may come while the hop that started the write still has it.
const PATIENCE_MS = 30_000;
const CUE_TRIES = 5;

export function deferredWritesOf(runtime: Runtime): DeferredWrites {
  return {
    async finish(key, answer) {
      const outcome = outcomeFrom(answer, 'the write');
      if (!outcome) throw new Error('finish() needs a status: "done" or "failed".');
      return recordOutcome(runtime, key, outcome, { patienceMs: PATIENCE_MS, isOfAllRuns: true });
    },

    async lookUp(key) {
      for (let tries = 1; ; tries++) {
        const opened = await findEntry(runtime, key);
        if (!opened?.checkpoint?.canAsk || isKnown(opened.entry)) return false;
        // Whoever has the flow will have it looked up next.
        if (opened.entry.flow === 'going') return true;
        try {
          await keep(runtime, changed(opened, { dueAt: runtime.now() }));
          runtime.wakeWorker?.();
          return true;
        } catch (error) {
          if (!(error instanceof Overtaken)) throw error;
          // Others keep cueing it.
          if (tries === CUE_TRIES) return true;
        }
      }
    },
  };
}
