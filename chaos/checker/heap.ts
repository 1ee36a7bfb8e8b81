import type { Evidence, Violation } from './evidence.js';

// In a shorter run, the instance's caches are still filling.
const JUDGED_FROM_HOPS = 500_000;
const LEAST_WEIGHINGS = 40;
const MOST_GROWTH = 1.15;

const peakMegabytes = (bytes: readonly number[]): number => Math.round(Math.max(0, ...bytes) / 2 ** 20);

export function countHeap({ heap = [] }: Evidence) {
  const half = Math.floor(heap.length / 2);
  return {
    'peak heap in the first half, MB': peakMegabytes(heap.slice(0, half)),
    'peak heap in the second half, MB': peakMegabytes(heap.slice(half)),
  };
}

export function* checkHeap(evidence: Evidence): Iterable<Violation> {
  const { terms, heap = [] } = evidence;
  if (terms.hops < JUDGED_FROM_HOPS) return;
  const [early = 0, late = 0] = Object.values(countHeap(evidence));
  if (heap.length < LEAST_WEIGHINGS) yield { rule: 'vacuous run', detail: `the heap was weighed ${heap.length} times` };
  else if (late > early * MOST_GROWTH) yield { rule: 'heap grew', detail: `its peak went from ${early} to ${late} MB` };
}
