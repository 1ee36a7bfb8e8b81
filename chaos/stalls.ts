import { readFileSync } from 'node:fs';
import type { Instance } from './instance.js';
import { now, type Recorder } from './recorder.js';

const TICK_MS = 10;
const SAMPLE_MS = 100;
const STALL_MS = 30;

/**
 * Logs the delays that are the machine's: when the harness did not run, and when an instance was ready to run and
 * got no core. An instance that waits for a store or is busy computing is not stalled. Returns a function that stops it.
 */
export function watchStalls(instances: readonly Instance[], recorder: Recorder): () => void {
  const note = (target: number | 'harness', ms: number): void => {
    const to = now();
    if (ms > STALL_MS) recorder.fault({ kind: 'stall', target, from: to - Math.round(ms), to });
  };

  let tickedAt = now();
  const ticker = setInterval(() => {
    note('harness', now() - tickedAt - TICK_MS);
    tickedAt = now();
  }, TICK_MS);

  const waited = new Map<number, number>();
  const sampler = setInterval(() => {
    for (const { index, pid } of instances) {
      const total = pid && waitedForCoreMs(pid);
      if (!pid || !total) continue;
      note(index, total - (waited.get(pid) ?? total));
      waited.set(pid, total);
    }
  }, SAMPLE_MS);

  return () => {
    clearInterval(ticker);
    clearInterval(sampler);
  };
}

/** The kernel's count for the main thread. Undefined once the process is gone, and anywhere but on Linux. */
function waitedForCoreMs(pid: number): number | undefined {
  try {
    return Number(readFileSync(`/proc/${pid}/schedstat`, 'utf8').split(' ')[1]) / 1e6;
  } catch {
    return undefined;
  }
}
