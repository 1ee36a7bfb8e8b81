import { flow, OutcomeUnknownError, provide, read, sendSms, smsProvider, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { flowOf } from '../support/dialogues.js';
import { deferred, hopTime } from '../support/engine.js';
import { conEnd, LONG_DEADLINE_MS, serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';

const { ask, confirm, call, end } = flow();
const durable = { done: (receipt) => `Placed ${receipt}.`, unknown: () => 'We are checking.' };

const shop = (order, routes, states) =>
  flowOf({
    sure: confirm('Order?', { yes: 'order', no: 'sorry' }),
    order: call(order, { save: 'receipt', done: 'placed', failed: 'sorry', ...routes }),
    placed: end(({ receipt }) => `Screen ${receipt}.`),
    sorry: end('Not placed.'),
    ...states,
  });

describe('the SMS of a durable write', () => {
  /** Its Yes leaves a service 1 s, unless it is `patient`. */
  function phoneFor(machine, { patient = false } = {}) {
    const spend = hopTime();
    const hurry = ({ first, request }, next) => {
      if (!first && request() && !patient) spend(LONG_DEADLINE_MS * 0.7 - 1000);
      return next();
    };
    const texts = [];
    const send = async ({ text }) => texts.push(text) && { status: 'accepted' };
    const phone = testPhone(
      { machine, middleware: [hurry] },
      { deadlineMs: LONG_DEADLINE_MS, providers: [provide(smsProvider, { send })] },
    );
    onTestFinished(phone.close);
    return { phone, texts };
  }

  const refunding = {
    deliver: call(
      write('deliver', () => Promise.reject(new Error('no stock'))),
      { done: 'placed', failed: 'refund' },
    ),
    refund: call(
      write('refund', () => {}),
      { done: 'refunded' },
    ),
  };
  const reading = {
    look: call(
      read('look', () => 1),
      { done: 'placed' },
    ),
  };

  test.each([
    ['is its own text', {}, {}, {}, 'Placed A.'],
    ['is one, with tellBySms too', { tellBySms: true }, {}, {}, 'Placed A.'],
    ['is its own text after a read', {}, { done: 'look' }, reading, 'Placed A.'],
    [
      'is the last screen after another write',
      {},
      { done: 'deliver' },
      { ...refunding, refunded: end('Refunded.') },
      'Refunded.',
    ],
    [
      'is neutral for a private screen',
      {},
      { done: 'deliver' },
      { ...refunding, refunded: end('Refunded 50.', { private: true }) },
      'Your last request has a result.',
    ],
    [
      'is the result after an SMS on the pending route',
      {},
      { pending: 'note' },
      { note: call(sendSms, { input: () => ({ text: 'On it' }), done: 'wait' }), wait: end('Wait.') },
      'Placed A.',
    ],
    [
      'comes though the dialogue went on',
      {},
      { pending: 'more' },
      { more: ask('More?', { next: 'sorry' }) },
      'Placed A.',
    ],
  ])('%s', async (_, options, routes, states, text) => {
    const finished = deferred();
    const { phone, texts } = phoneFor(
      shop(
        write('order', () => finished, { durable, ...options }),
        routes,
        states,
      ),
    );
    await phone.dial().send('1');
    finished.resolve('A');
    await phone.expectSms(text).moveClock(3_600_000).restart().dial();
    expect(texts.filter((each) => each !== 'On it')).toEqual([text]);
  });

  test('brings a result that came after its time-out, to a caller whose screen had the doubt', async () => {
    const finished = deferred();
    const order = write('order', () => finished, { durable, timeoutMs: 100 });
    const { phone, texts } = phoneFor(shop(order), { patient: true });
    await phone.dial().send('1').expectEnd('could not confirm');
    finished.resolve('A');
    await phone.expectSms('Placed A.');
    expect(texts).toEqual(['Placed A.']);
  });

  test('takes back a failure that a late success contradicts', async () => {
    const finished = deferred();
    const order = write('order', () => finished, { durable, timeoutMs: 100, lookUp: () => ({ status: 'failed' }) });
    const { phone } = phoneFor(shop(order), { patient: true });
    await phone.dial().send('1').expectEnd('could not confirm').expectSms('did not go through');
    finished.resolve('A');
    await phone.expectSms('We could not confirm');
    expect(phone.problems().join()).toContain('a write has ended late');
  });

  test('with a key of its own, runs again once its doubt has turned out a failure', async () => {
    const run = vi.fn().mockRejectedValueOnce(new OutcomeUnknownError()).mockReturnValue('B');
    const order = write('order', run, { durable, idempotencyKey: () => 'k', lookUp: () => ({ status: 'failed' }) });
    const { phone } = phoneFor(shop(order), { patient: true });
    await phone.dial().send('1').expectEnd('could not confirm').expectSms('did not go through');
    await phone.dial().send('1').expectEnd('Screen B.');
  });

  test('with a key of its own, is followed up by the dialogue that queued it alone', async () => {
    const [finished, deliver] = [deferred(), vi.fn()];
    const order = write('order', () => finished, { durable, idempotencyKey: () => 'k' });
    const { phone } = phoneFor(
      shop(order, { done: 'deliver' }, { deliver: call(write('deliver', deliver), { done: 'placed' }) }),
    );
    await phone.dial().send('1').expectEnd('by SMS');
    await phone.another('+233200000002').dial().send('1').expectEnd('could not confirm');
    finished.resolve('A');
    await phone.expectSms('Screen A.').moveClock(60_000);
    await until(() => phone.problems().join().includes('what follows a write was not done'));
    expect(deliver).toHaveBeenCalledOnce();
  });

  test('gives first the doubt and later the result', async () => {
    const lost = deferred();
    let answer = { status: 'unknown' };
    const run = () => lost.then(() => Promise.reject(new OutcomeUnknownError()));
    const { phone, texts } = phoneFor(shop(write('order', run, { durable, lookUp: () => answer })));
    await phone.dial().send('1').expectEnd('comes by SMS');
    lost.resolve();
    await phone.expectSms('We are checking.');
    answer = { status: 'done', output: 'B' };
    await phone.moveClock(600_000).expectSms('Placed B.');
    expect(texts).toEqual(['We are checking.', 'Placed B.']);
  });
});

needing('postgres')('a durable write with a key of its own', () => {
  async function app(settings, name, run = vi.fn(() => name)) {
    const order = write('order', run, { durable, idempotencyKey: () => 'invoice-1' });
    const server = await serve({ machine: shop(order) }, { ...settings, SESSION_KEY_PREFIX: `${name}:` });
    let callers = 0;
    return { run, order: () => conEnd(`+23324000000${callers++}`).send(server, '1') };
  }

  test.each([
    ['today', 'select 1'],
    ['an earlier release', 'update starhash_work set app = null, write = null'],
  ])('runs once for each app, with a row that %s made', async (_, asStored) => {
    const settings = await sharedSettings();
    const [a, b] = [await app(settings, 'a'), await app(settings, 'b')];
    expect(await a.order()).toBe('END Screen a.');
    await query(settings.DATABASE_URL, asStored);
    expect([await b.order(), await a.order(), await b.order()]).toEqual([
      'END Screen b.',
      'END Screen a.',
      'END Screen b.',
    ]);
    expect([a, b].map(({ run }) => run.mock.calls.map(([, call]) => call.idempotencyKey))).toEqual([
      ['invoice-1'],
      ['invoice-1'],
    ]);
  });

  test('is still run by a release in which the service is no longer durable', async () => {
    const env = { ...(await sharedSettings()), GATEWAY_DEADLINE_MS: '3000' };
    const first = await serve(
      { machine: shop(write('order', () => 'A', { durable })) },
      { ...env, WORKER_ENABLED: 'false' },
    );
    await conEnd().send(first, '1');
    await serve({ machine: shop(write('order', () => 'B')) }, env);
    const text = await until(async () => (await (await fetch(`${first.url}/api/sms`)).json()).messages[0]?.text);
    expect(text).toBe('Screen B.');
  });

  test('is tried again by a later dialogue if it failed', async () => {
    const settings = await sharedSettings();
    const { order } = await app(settings, 'a', vi.fn().mockRejectedValueOnce(new Error('no')).mockReturnValue('A'));
    expect([await order(), await order()]).toEqual(['END Not placed.', 'END Screen A.']);
    await until(
      async () =>
        (await query(settings.DATABASE_URL, 'select 1 from starhash_write where not is_settled')).length === 0,
    );
  });
});
