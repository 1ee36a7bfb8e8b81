import { clock, flow, memoryStore, provide, write } from 'starhash';
import { expect, test, vi } from 'vitest';
import { FollowUpWorker } from '../../src/engine/writes/worker.js';
import { deferred, engine, mortal } from '../support/engine.js';

const { machine, confirm, call, end } = flow();

const shop = (pay, version) =>
  machine({
    id: 'shop',
    version,
    initial: 'sure',
    states: {
      sure: confirm('Pay?', { yes: 'pay', no: 'paid' }),
      pay: call(write('pay', pay, { idempotent: true }), { done: 'paid' }),
      paid: end('Paid'),
    },
  });

/** A write of version 2 is cut off. Each second, the workers of these versions poll in this order. */
async function seenToBy(versions, seconds) {
  let now = Date.now();
  const store = memoryStore();
  const providers = [provide(clock, () => now)];
  const [begun, cutOff] = [deferred(), deferred()];
  const dying = mortal(store);
  const first = engine(
    shop(() => {
      begun.resolve();
      return cutOff;
    }, 2),
    { store: dying, providers, deadlineMs: 2000 },
  );
  await first.text('');
  first.text('1');
  await begun;
  dying.die();

  const pay = vi.fn();
  const instances = versions.map((version) =>
    engine(shop(pay, version), { store, providers, settings: { WRITE_HOLD_SECONDS: '900' } }),
  );
  const workers = instances.map(({ runtime }) => [new FollowUpWorker(runtime, 10), runtime.tasks]);
  for (const end = now + seconds * 1000; now < end; now += 1000) {
    for (const [worker, tasks] of workers) {
      worker.poll();
      await tasks.idle();
    }
  }
  const [{ state, flow }] = instances[0].entries();
  return { state, flow, runs: pay.mock.calls.length };
}

test('workers of an older release leave a flow to the one that knows it, though they always poll first', async () => {
  expect(await seenToBy([1, 1, 2], 20)).toEqual({ state: 'done', flow: 'over', runs: 1 });
});

test('with no such worker, it still goes to an operator', async () => {
  expect(await seenToBy([1], 1000)).toEqual({ state: 'unknown', flow: 'stranded', runs: 0 });
});
