import { getPriority } from 'node:os';
import { expect, onTestFinished, test } from 'vitest';
import { SideThreads } from '../../src/engine/services/side-threads.js';

function open() {
  const threads = new SideThreads();
  onTestFinished(() => threads.close());
  return threads;
}

test('a side thread answers each call with its own result or error, and outlives its own death', async () => {
  const threads = open();
  const joined = Array.from({ length: 10 }, (_, index) => threads.call('node:path', 'join', 'a', String(index)));
  await expect(threads.call('node:path', 'join', 1)).rejects.toThrow('must be of type string');
  expect(await Promise.all(joined)).toEqual(joined.map((_, index) => `a/${index}`));
  const crashing =
    'data:text/javascript,export const run = () => new Promise(() => setImmediate(() => { throw new Error("gone") }))';
  await expect(threads.call(crashing, 'run')).rejects.toThrow('gone');
  expect(await threads.call('node:path', 'join', 'b')).toBe('b');
});

test.runIf(process.platform === 'linux')('it gives way to the main thread, whose priority stays', async () => {
  const before = getPriority();
  expect(await open().call('node:os', 'getPriority')).toBe(Math.max(before, 10));
  expect(getPriority()).toBe(before);
});
