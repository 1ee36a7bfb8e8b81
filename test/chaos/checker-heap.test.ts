import { expect, test } from 'vitest';
import { checkHeap } from '../../chaos/checker/heap.js';
import { SURVIVOR, schedule } from '../../chaos/schedule.js';
import { evidence } from './evidence.js';

function rulesBroken(hops: number, megabytesAt: (step: number) => number, length = hops / 10_000) {
  const run = evidence({});
  const heap = Array.from({ length }, (_, step) => megabytesAt(step) * 2 ** 20);
  return [...checkHeap({ ...run, terms: { ...run.terms, hops }, heap })].map(({ rule }) => rule);
}

test('a heap that gains 30 bytes a hop is a violation', () => {
  expect(rulesBroken(1_000_000, (step) => 60 + step * 0.3)).toEqual(['heap grew']);
});

test('caches that fill early and then turn over are none', () => {
  expect(rulesBroken(1_000_000, (step) => 40 + Math.min(step, 10) + (step % 8))).toEqual([]);
});

test('a long run must have weighed the heap, and a short one is not judged', () => {
  expect(rulesBroken(1_000_000, () => 60, 3)).toEqual(['vacuous run']);
  expect(rulesBroken(100_000, (step) => 40 + step * 5)).toEqual([]);
});

test('the instance that is weighed is paused, but never killed', () => {
  const kinds = schedule('a', 9000, 100, 'redis')
    .flat()
    .flatMap(({ kind, target }) => (target === SURVIVOR ? kind : []));
  expect(new Set(kinds)).toEqual(new Set(['pause']));
});
