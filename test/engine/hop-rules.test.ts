import { clock, flow, memoryStore, provide, read, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, test, vi } from 'vitest';
import { fromPromise } from 'xstate';
import { deferred, engine, hopTime, mortal } from '../support/engine.js';

const { machine, ask, secret, confirm, call, end } = flow();

const transfer = (pay) =>
  machine({
    id: 'transfer',
    initial: 'amount',
    states: {
      amount: ask('Amount', { save: 'amount', next: 'confirm' }),
      confirm: confirm(({ amount }) => `Send ${amount}?`, { yes: 'pay', no: 'amount' }),
      pay: call(pay, {
        input: ({ amount }) => amount,
        save: 'receipt',
        done: 'paid',
        failed: 'failed',
        unknown: 'unsure',
      }),
      paid: end(({ receipt }) => `Paid ${receipt}`),
      failed: end('Failed'),
      unsure: end('Unsure'),
    },
  });

async function atConfirm(app, options) {
  const instance = engine(app, options);
  await instance.text('');
  await instance.text('50');
  return instance;
}

describe('a repeat', () => {
  test('gets the same reply at another instance, while the first runs, and after the end', async () => {
    const [begun, finish] = [deferred(), deferred()];
    const pay = vi.fn(() => {
      begun.resolve();
      return finish;
    });
    const app = transfer(write('pay', pay));
    const one = await atConfirm(app);
    const two = engine(app, { store: one.store });
    const first = one.text('50*1');
    await begun;
    const during = two.text('50*1');
    finish.resolve('R1');
    expect(await first).toMatchObject({ text: 'Paid R1', end: true });
    expect(await during).toEqual(await first);
    expect(await two.text('50*1')).toEqual(await first);
    expect(pay).toHaveBeenCalledOnce();
  });

  test.each([
    ['accumulated text', (entries) => ({ text: entries.join('*') })],
    ['a sequence number', (entries) => ({ entry: entries.at(-1), sequence: entries.length })],
    ['a request id', (entries) => ({ entry: entries.at(-1), requestId: `r${entries.length}` })],
  ])('of an older hop is told by %s, and never advances the flow', async (_, mark) => {
    const pay = vi.fn();
    const { send } = engine(transfer(write('pay', pay)));
    const request = (...entries) => send({ phase: entries.length > 0 ? 'entry' : 'start', ...mark(entries) });
    const replies = [await request(), await request('1')];
    expect([await request(), await request('1'), await request('1')]).toEqual([...replies, replies[1]]);
    expect(pay).not.toHaveBeenCalled();
    expect((await request('1', '1')).end).toBe(true);
  });

  test('with nothing to tell it by is still caught while the first runs, and after the end', async () => {
    const pay = vi.fn(() => 'R1');
    const { send } = engine(transfer(write('pay', pay)));
    await send({ phase: 'start' });
    const [five, one] = ['5', '1'].map((entry) => () => send({ phase: 'entry', entry }));
    expect((await Promise.all([five(), five()])).map(({ text }) => text.split('\n')[0])).toEqual([
      'Send 5?',
      'Send 5?',
    ]);
    expect([(await one()).text, (await one()).text]).toEqual(['Paid R1', 'Paid R1']);
    expect(pay).toHaveBeenCalledOnce();
  });
});

test('text that does not continue the last hop shows the screen again, and the log says why', async () => {
  const { text, logged } = await atConfirm(transfer(write('pay', () => 'R1')));
  expect((await text('60*1')).text).toMatch(/^Send 50\?/);
  expect(logged).toContainEqual(expect.objectContaining({ why: expect.stringContaining('does not continue') }));
  expect((await text('60*1*1')).text).toBe('Paid R1');
});

test('a reply that cannot be stored is not sent, and the entry can be sent again', async () => {
  const store = memoryStore();
  const { text } = engine(transfer(write('pay', () => 'R1')), { store });
  await text('');
  vi.spyOn(store, 'save').mockRejectedValueOnce(new Error('disk full'));
  expect((await text('50')).text).toBe('Service temporarily unavailable. Please try again later.');
  expect((await text('50')).text).toMatch(/^Send 50\?/);
});

test('a session id reaches nothing from another phone or gateway', async () => {
  const pay = vi.fn(() => 'R1');
  const { text } = await atConfirm(transfer(write('pay', pay)));
  expect((await text('50*1', { phone: '+233209999999' })).text).toMatch(/expired/);
  expect((await text('50*1', {}, 'other')).text).toMatch(/expired/);
  expect((await text('', { phone: '+233209999999' })).text).toMatch(/^Amount/);
  expect(pay).not.toHaveBeenCalled();
  expect((await text('50*1')).text).toBe('Paid R1');
});

describe('after a crash in a write', () => {
  async function crashAndRepeat(service, again = () => 'R2') {
    const store = memoryStore();
    const dying = mortal(store);
    const begun = deferred();
    const keys = [];
    const app = transfer(
      service(async (_, call) => {
        if (keys.push(call?.idempotencyKey) > 1) return again();
        dying.die();
        begun.resolve();
        return new Promise(() => {});
      }),
    );
    void (await atConfirm(app, { store: dying })).text('50*1');
    await begun;
    const later = engine(app, { store, providers: [provide(clock, () => Date.now() + 10_000)] });
    return { reply: await later.text('50*1'), keys };
  }

  test('the flow is told that the outcome is unknown', async () => {
    const { reply, keys } = await crashAndRepeat((run) => write('pay', run));
    expect([reply.text, keys.length]).toEqual(['Unsure', 1]);
  });

  test('a plain promise actor is protected in the same way', async () => {
    const { reply, keys } = await crashAndRepeat((run) => fromPromise(run));
    expect([reply.text, keys.length]).toEqual(['Unsure', 1]);
  });

  test('a second run that fails does not show that the first did', async () => {
    const { reply } = await crashAndRepeat(
      (run) => write('pay', run, { idempotent: true }),
      () => Promise.reject(new Error('refused')),
    );
    expect(reply.text).toBe('Unsure');
  });

  test('an idempotent write runs again with the same key', async () => {
    const { reply, keys } = await crashAndRepeat((run) => write('pay', run, { idempotent: true }));
    expect(reply.text).toBe('Paid R2');
    expect(keys).toEqual([expect.stringMatching(/^.{16,}$/), keys[0]]);
  });
});

test('a write does not start unless it was recorded as begun', async () => {
  const pay = vi.fn();
  const { text, store } = await atConfirm(transfer(write('pay', pay)));
  vi.spyOn(store, 'save').mockRejectedValue(new Error('down'));
  expect((await text('50*1')).text).toMatch(/unavailable/);
  expect(pay).not.toHaveBeenCalled();
});

test('if the store fails after a write, the caller is not told to try again', async () => {
  const store = mortal(memoryStore());
  const spend = hopTime();
  const pay = write('pay', () => {
    store.die();
    spend(8000);
  });
  const { text } = await atConfirm(transfer(pay), { store });
  expect((await text('50*1')).text).toMatch(/could not confirm/);
});

test('a secret is in no stored session, log line, error or inspection event', async () => {
  const PIN = '739154';
  const leaky = read('leaky', (pin, { reveal }) => {
    throw new Error(`Bad PIN ${reveal(pin)}`, { cause: { body: reveal(pin) } });
  });
  const states = {
    pin: secret('PIN', { save: 'pin', next: 'note' }),
    note: ask('Note', { next: 'check' }),
    check: call(leaky, {
      input: ({ pin }) => pin,
      done: 'pin',
      failed: { next: 'note', notice: (_, { value }) => value.message },
    }),
  };
  const inspected = [];
  const inspect = ({ event, snapshot }) => inspected.push([event, snapshot?.context]);
  const { text, store, logged } = engine({ machine: machine({ id: 'app', initial: 'pin', states }), inspect });
  const saved = vi.spyOn(store, 'save');
  for (const sent of ['', `${PIN}x`, `${PIN}x*${PIN}`, `stray*${PIN}`]) await text(sent);
  expect((await text(`${PIN}x*${PIN}*hi`)).text).toMatch(/^Bad PIN \*\*\*\*/);
  const spelledOut = (_, value) => (value instanceof Error ? [value.message, value.stack, value.cause] : value);
  const everything = JSON.stringify([saved.mock.calls, logged, inspected], spelledOut);
  expect(everything).toContain('$secret');
  expect(everything).not.toContain(PIN);
});

test('a store that hangs still gives a screen', async () => {
  const store = { ...memoryStore(), load: () => new Promise(() => {}) };
  const { text } = engine(transfer(write('pay', () => {})), { store, deadlineMs: 100 });
  expect(await text('')).toMatchObject({ text: expect.stringContaining('unavailable'), end: true });
});

describe('expiry', () => {
  const app = transfer(write('pay', () => 'R1'));
  const phone = (SESSION_EXPIRY) => testPhone(app, { settings: { SESSION_TTL_SECONDS: '100', SESSION_EXPIRY } });

  test('slides from the last hop', async () => {
    await phone('sliding')
      .dial()
      .moveClock(60_000)
      .send('5')
      .moveClock(60_000)
      .send('2')
      .expect('Amount')
      .moveClock(101_000)
      .send('5')
      .expectEnd('expired');
  });

  test('is fixed from the first', async () => {
    await phone('fixed')
      .dial()
      .moveClock(60_000)
      .send('5')
      .expect('Send 5?')
      .moveClock(60_000)
      .send('2')
      .expectEnd('expired');
  });
});

test('a session outlives a rotation of the key', async () => {
  const app = transfer(write('pay', () => 'R1'));
  const { store } = await atConfirm(app);
  const settings = { PIN_ENCRYPTION_KEY: 'n'.repeat(32), PIN_ENCRYPTION_OLD_KEYS: 'k'.repeat(32) };
  expect((await engine(app, { store, settings }).text('50*1')).text).toBe('Paid R1');
});
