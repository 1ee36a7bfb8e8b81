import { clock, deferredWrite, deferredWrites, memoryStore, OutcomeUnknownError, provide, write } from 'starhash';
import { flowTests, testPhone } from 'starhash/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { deferred, engine, mortal } from '../support/engine.js';
import { confirming, paying } from '../support/one-write.js';

class NoStock extends Error {}
const DEADLOCK = new Error('deadlock detected');
const LOST = new OutcomeUnknownError('No reply');

/** A write that meets these errors in turn, and then succeeds. A function stands for a try of its own. */
function meeting(errors, options, declare = write) {
  const keys = [];
  const run = (_, call) => {
    const error = errors[keys.push(call.idempotencyKey) - 1];
    if (typeof error === 'function') return error(call);
    if (error) throw error;
  };
  return Object.assign(declare('book', run, { idempotent: true, ...options }), { keys });
}

/** A hop too short for any long wait, and a clock to move for the worker. */
function site(service, settings, deadlineMs = 2000) {
  let now = Date.now();
  const store = memoryStore();
  const start = (on = store) =>
    engine(paying(service), {
      store: on,
      settings,
      deadlineMs,
      providers: [provide(clock, () => now)],
    });
  const worker = start();
  return {
    store,
    start,
    entry: () => worker.entries()[0],
    async order(instance = worker) {
      await instance.text('');
      const { text } = await instance.text('1');
      await instance.runtime.tasks.idle();
      return text;
    },
    async later(ms = 40_000) {
      now += ms;
      await worker.work();
    },
  };
}

test.concurrent.for([
  ['succeeds on a later try', [DEADLOCK, LOST], { retries: 2 }, 'Paid', 3],
  ['has failed if every try has', [DEADLOCK, DEADLOCK], { retries: 1 }, 'Failed', 2],
  ['is unknown if a try was in doubt, though the last one failed', [LOST, DEADLOCK], { retries: 1 }, 'Unsure', 2],
  [
    'is not retried after a listed refusal',
    [new Error('No', { cause: new NoStock() })],
    { retries: 3, refused: [NoStock] },
    'Failed',
    1,
  ],
  [
    'is unknown if that refusal follows a doubt',
    [DEADLOCK, new NoStock()],
    { retries: 3, refused: [NoStock] },
    'Unsure',
    2,
  ],
  ['is not retried unless it asks', [DEADLOCK], {}, 'Failed', 1],
])('an idempotent write %s', async ([, errors, options, screen, tries], { expect }) => {
  const service = meeting(errors, options);
  await confirming(service).expectEnd(screen);
  expect(service.keys).toEqual(Array(tries).fill(service.keys[0]));
});

test('retries on a write that is not idempotent give a warning, and no second run', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const service = meeting([DEADLOCK], { idempotent: false, retries: 3 });
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/retries is 3. Write idempotent: true/), 'StarhashWarning']]);
  await confirming(service).expectEnd('Failed');
  expect(service.keys).toHaveLength(1);
});

test('retries go on past the hop, hold no worker while they wait, and do not count as crashes', async () => {
  const service = meeting(Array(9).fill(DEADLOCK), { retries: 8 });
  const { order, later, entry } = site(service);
  expect(await order()).toMatch(/^We could not confirm/);
  const inHop = service.keys.length;
  await later(0);
  expect([service.keys.length, entry().state]).toEqual([inHop, 'running']);
  for (let tries = inHop + 1; tries <= 9; tries++) {
    await later();
    expect(service.keys).toHaveLength(tries);
  }
  expect(entry()).toMatchObject({ state: 'failed', flow: 'over' });
});

test('no try is made after the follow-up time', async () => {
  const service = meeting(Array(9).fill(DEADLOCK), { retries: 8 });
  const { order, later, entry } = site(service, { WRITE_FOLLOW_UP_SECONDS: '30' });
  await order();
  const inHop = service.keys.length;
  await later();
  expect([service.keys.length, entry().state]).toEqual([inHop, 'failed']);
});

test.each([
  [1, 'unknown', 2],
  [2, 'done', 3],
])('a try that is cut off by a crash is counted: with %i retries the write is %s', async (retries, state, tries) => {
  const died = deferred();
  const service = meeting([DEADLOCK, () => died.resolve(doomed.die())], { retries });
  const { store, start, order, later, entry } = site(service);
  const doomed = mortal(store);
  const instance = start(doomed);
  void order(instance);
  await died;
  await instance.runtime.tasks.close(0);
  await later();
  expect([entry().state, service.keys.length]).toEqual([state, tries]);
});

test('the late failure of one try does not make a write that is in doubt failed', async () => {
  const first = deferred();
  const service = meeting([() => first.then(() => Promise.reject(DEADLOCK)), LOST], { retries: 1, timeoutMs: 20 });
  const { order, later, entry } = site(service, {}, 20_000);
  expect(await order()).toBe('Unsure');
  first.resolve();
  await new Promise(setImmediate);
  await later();
  expect(entry().state).toBe('unknown');
});

test('a deferred write retries its start, and not its outcome', async () => {
  let sent;
  const service = meeting([DEADLOCK, (call) => (sent = call)], { retries: 3 }, deferredWrite);
  const phone = testPhone(paying(service));
  await phone.dial().send('1').expectEnd('comes by SMS');
  await sent.use(deferredWrites).finish(sent.idempotencyKey, { status: 'failed' });
  await phone.expectSms('Failed');
  expect(service.keys).toHaveLength(2);
});

test('a durable write is retried by its job', async () => {
  const service = meeting([DEADLOCK], { retries: 1, durable: { done: () => 'Booked' } });
  const phone = testPhone(paying(service), { deadlineMs: 30_000 });
  onTestFinished(phone.close);
  await phone.dial().send('1').expectEnd('Paid');
  expect(service.keys).toEqual([service.keys[0], service.keys[0]]);
});

test("the explorer's replays give such a write one outcome", async () => {
  const tests = await flowTests(paying(meeting([], { retries: 3 })));
  expect(tests.length).toBeGreaterThan(3);
  for (const { run } of tests) await run();
});
