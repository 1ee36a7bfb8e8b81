import { clock, deferredWrite, deferredWrites, flow, memoryStore, provide, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { complaints, flowOf } from '../support/dialogues.js';
import { deferred, engine, mortal } from '../support/engine.js';
import { LONG_DEADLINE_MS } from '../support/instance.js';
import { until } from '../support/servers.js';

const { ask, confirm, call, show, end } = flow();
const DAY = 86_400_000;
const payOut = write('payOut', () => {});

function loans({ options, routes, start, states } = {}) {
  const started = [];
  const apply = deferredWrite('apply', (_, call) => started.push(call) && start?.(call), { samples: [7], ...options });
  const app = flowOf({
    sure: confirm('Apply?', { yes: 'apply', no: 'bye' }),
    apply: call(apply, {
      save: 'sum',
      done: 'payOut',
      failed: { next: 'refused', set: (_, { value }) => ({ code: value.code ?? 'none' }) },
      ...routes,
    }),
    payOut: call(payOut, { input: ({ sum }) => sum, done: 'paid', failed: 'bye' }),
    paid: end(({ sum }) => `You get ${sum}.`),
    refused: end(({ code }) => `Refused: ${code}.`),
    bye: end('Bye.', { afterWrite: true }),
    ...states,
  });
  const paid = vi.fn();
  const phone = testPhone(app, { deadlineMs: LONG_DEADLINE_MS, providers: [provide(payOut, paid)] });
  onTestFinished(phone.close);
  const finish = (outcome, key = started[0].idempotencyKey) => started[0].use(deferredWrites).finish(key, outcome);
  return { app, phone, paid, started, finish };
}

test('a callback takes the flow on once, days after its session and its time limit', async () => {
  const { phone, paid, finish } = loans();
  await phone.dial().send('1').expectEnd('Its result comes by SMS').repeat();
  await phone.moveClock(3 * DAY).expectSms('could not confirm');
  expect(phone.problems().join()).toContain('no outcome in its time');
  expect(await Promise.all([1, 2, 3].map(() => finish({ status: 'done', output: 40 })))).toEqual([true, true, true]);
  await phone.expectSms('You get 40.');
  expect(paid.mock.calls.map(([sum]) => sum)).toEqual([40]);
  expect(await finish({ status: 'done' }, 'no such key')).toBe(false);
  await expect(finish({ status: 'unknown' })).rejects.toThrow('"done" or "failed"');
});

test('a failure has its code, and the opposite outcome afterwards runs nothing', async () => {
  const { phone, paid, finish } = loans();
  await phone.dial().send('1');
  await finish({ status: 'failed', code: 'young' });
  await phone.expectSms('Refused: young.');
  await finish({ status: 'done', output: 1 });
  expect([phone.problems().join(), paid.mock.calls]).toEqual([expect.stringContaining('ended late'), []]);
});

test('a callback may come before the start has returned', async () => {
  const start = ({ use, idempotencyKey }) =>
    void use(deferredWrites).finish(idempotencyKey, { status: 'done', output: 2 });
  await loans({ start }).phone.dial().send('1').expectEnd('by SMS').expectSms('You get 2.');
});

test('after a lost reply and a restart it is looked up, and not started again', async () => {
  let answer = { status: 'unknown' };
  const lookUp = vi.fn(() => answer);
  const start = () => Promise.reject(Object.assign(new Error('reset'), { code: 'ECONNRESET' }));
  const { phone, started } = loans({ start, options: { lookUp } });
  await phone.dial().send('1').expectEnd('could not confirm').restart().moveClock(2000).dial();
  await until(() => lookUp.mock.calls.length > 0);
  answer = { status: 'done', output: 9 };
  await lookUp.mock.calls[0][1].use(deferredWrites).lookUp(started[0].idempotencyKey);
  await phone.expectSms('You get 9.');
  expect(started).toHaveLength(1);
});

test.each([
  ['wait', 'Please wait.'],
  ['open', 'Its result comes by SMS'],
  ['payOut', 'Its result comes by SMS'],
])('with `pending` at %s the dialogue closes, and the flow is kept', async (pending, text) => {
  const { phone, paid, finish } = loans({
    routes: { pending },
    states: { wait: end('Please wait.'), open: show('Open') },
  });
  await phone.dial().send('1').expectEnd(text);
  await finish({ status: 'done', output: 3 });
  await phone.expectSms('You get 3.');
  expect(paid).toHaveBeenCalledTimes(1);
});

test('a question that nobody can answer any more goes to an operator', async () => {
  const states = { where: ask('Account?', { save: 'to', next: 'payOut' }) };
  const { phone, finish } = loans({ routes: { done: 'where' }, states });
  await phone.dial().send('1');
  await finish({ status: 'done', output: 3 });
  expect(await until(() => phone.problems()[0])).toContain('what follows a write was not done');
});

test('the explorer covers it', async () => {
  expect(await complaints(loans().app)).toEqual([]);
});

test('a write that was long pending is looked up soon and often once it is in doubt', async () => {
  let now = 0;
  const apply = deferredWrite('apply', () => {}, { withinMs: 600_000, lookUp: () => ({ status: 'unknown' }) });
  const { text, work, entries } = engine(flowOf({ apply: call(apply, { done: 'bye' }), bye: end('Bye.') }), {
    providers: [provide(clock, () => now)],
  });
  await text('');
  const waits = [];
  while (waits.length < 3) {
    now = entries()[0].dueAt;
    await work();
    if (entries()[0].state === 'unknown') waits.push(entries()[0].dueAt - now);
  }
  expect(waits).toEqual([2000, 4000, 8000]);
});

test('a caller whose hop died in the start gets the doubt by SMS, since a prompt may have reached them', async () => {
  let now = 0;
  const [store, reached, ended] = [memoryStore(), deferred(), deferred()];
  onTestFinished(ended.resolve);
  const dying = mortal(store);
  const apply = deferredWrite('apply', () => reached.resolve() ?? ended, { timeoutMs: 50 });
  const app = flowOf({ apply: call(apply, { done: 'bye' }), bye: end('Bye.') });
  const providers = [provide(clock, () => now)];
  void engine(app, { store: dying, providers, deadlineMs: 1000 }).text('');
  await reached;
  dying.die();
  const { work, runtime } = engine(app, { store, providers });
  now += 60_000;
  await work();
  expect(runtime.journal.messages.map(({ text }) => text)).toEqual([expect.stringContaining('could not confirm')]);
});
