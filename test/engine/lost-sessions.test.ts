import { clock, flow, provide, read, write } from 'starhash';
import { describe, expect, test, vi } from 'vitest';
import { deferred, engine, forgetful, hopTime } from '../support/engine.js';

const { machine, ask, confirm, call, show, end } = flow();

function shop({ states, run, ...config } = {}) {
  const keys = [];
  const pay = write('pay', (input, { idempotencyKey }) => keys.push(idempotencyKey) && run?.(input));
  const app = machine({
    id: 'shop',
    initial: 'sum',
    states: {
      sum: ask('Sum', { save: 'sum', next: 'sure' }),
      sure: confirm(({ sum }) => `Pay ${sum}?`, { yes: 'pay', no: 'cancelled' }),
      // The time makes each input differ from the last.
      pay: call(pay, { input: ({ sum }) => ({ sum, at: performance.now() }), done: 'paid' }),
      paid: show(({ sum }) => `Paid ${sum}`, { next: 'sum' }),
      cancelled: end('Cancelled'),
      ...states,
    },
    ...config,
  });
  const time = { now: Date.now() };
  const store = forgetful();
  const instance = () =>
    engine({ machine: app, shortcuts: ['?'] }, { store, providers: [provide(clock, () => time.now++)] });
  return { keys, store, time, instance, ...instance() };
}

const MARKS = {
  'accumulated text': (entries) => ({ text: entries.join('*') }),
  'a sequence number': (entries) => ({ entry: entries.at(-1), sequence: entries.length }),
  'a request id': (entries) => ({ entry: entries.at(-1), requestId: `r${entries.length}` }),
};

describe.each(Object.entries(MARKS))('with %s', (_, mark) => {
  const request = (instance, ...entries) =>
    instance.send({ phase: entries.length > 0 ? 'entry' : 'start', ...mark(entries) });

  test.each([0, 1, 2])(
    'a store that goes back to before request %i gives copies their replies, and pays once',
    async (kept) => {
      const { keys, store, instance } = shop();
      const dialogue = [[], ['50'], ['50', '1']];
      const [first, replies] = [instance(), []];
      let goBack;
      for (const [index, entries] of dialogue.entries()) {
        if (index === kept) goBack = store.mark();
        replies.push((await request(first, ...entries)).text);
      }
      await goBack();
      let last;
      for (const entries of dialogue.slice(kept)) last = (await request(instance(), ...entries)).text;
      // With the whole session gone, another input may be another payment, so the caller is only told of the first.
      expect(last).toBe(kept === 0 ? 'Last time: Paid 50' : replies[2]);
      expect(keys).toHaveLength(1);
    },
  );

  test('the dialogue goes on from the journal, and its next write has a key of its own', async () => {
    const app = shop();
    await request(app);
    await request(app, '50');
    const goBack = app.store.mark();
    await request(app, '50', '1');
    await goBack();
    const entries = ['50', '1', '1', '70', '1'];
    for (let count = 2; count < entries.length; count++) await request(app, ...entries.slice(0, count));
    expect((await request(app, ...entries)).text).toMatch(/^Paid 70/);
    expect(new Set(app.keys).size).toBe(2);
  });
});

async function paidAndForgotten(config, send = (app, entry) => app.send({ phase: entry ? 'entry' : 'start', entry })) {
  const app = shop(config);
  await send(app);
  await send(app, '50');
  const goBack = app.store.mark();
  await send(app, '1');
  await goBack();
  return app;
}

test.each(['1', '2'])('an entry of %s that meets the confirm screen again is told the result', async (entry) => {
  const app = await paidAndForgotten();
  expect(await app.send({ phase: 'entry', entry })).toMatchObject({ text: 'Last time: Paid 50', end: true });
  expect(app.keys).toHaveLength(1);
});

test('a copy whose read now answers otherwise does not deny the payment', async () => {
  const hasFunds = vi.fn().mockReturnValueOnce(true).mockReturnValue(false);
  const states = {
    sure: confirm('Pay?', { yes: 'funds', no: 'cancelled' }),
    funds: call(read('funds', hasFunds), { done: [{ when: (_, { value }) => value, next: 'pay' }, 'cancelled'] }),
  };
  const send = (app, entry) => app.send({ phase: entry ? 'entry' : 'start', entry, requestId: `r${entry}` });
  expect((await send(await paidAndForgotten({ states }, send), '1')).text).toMatch(/^Paid 50/);
});

test('a redial is told the result, and does not resume at the confirm screen', async () => {
  const app = await paidAndForgotten({ resume: true });
  const send = async (entry) => (await app.send({ sessionId: 'b', phase: entry ? 'entry' : 'start', entry })).text;
  await send();
  expect(await send('1')).toBe('Paid 50');
  expect(app.keys).toHaveLength(1);
});

test('a hop whose session is lost and then hung up during its write does not say "dial again"', async () => {
  const [begun, paid] = [deferred(), deferred()];
  const app = shop({ run: () => begun.resolve() ?? paid });
  for (const sent of ['', '50']) await app.text(sent);
  const goBack = app.store.mark();
  const paying = app.text('50*1');
  await begun;
  await goBack();
  await app.instance().send({ phase: 'hangup' });
  paid.resolve();
  expect((await paying).text).toMatch(/^We could not confirm/);
  expect(app.keys).toHaveLength(1);
});

test('a copy that has no time left for the write does not say that it failed', async () => {
  const spend = hopTime();
  const states = {
    pay: call(
      write('pay', () => {}),
      { done: 'paid', failed: 'cancelled' },
    ),
  };
  const app = await paidAndForgotten({ states });
  const { load } = app.store;
  app.store.load = (key) => spend(7100) ?? Object.assign(app.store, { load }).load(key);
  expect((await app.send({ phase: 'entry', entry: '1' })).text).toMatch(/^Paid 50/);
});

test.each([0, 1, 2])(
  'a store that goes back to before request %i during the write still gives the result',
  async (kept) => {
    const [begun, answered] = [deferred(), deferred()];
    const app = shop({ run: () => begun.resolve() ?? answered });
    const marks = [app.store.mark()];
    for (const text of ['', '50']) marks.push((await app.text(text)) && app.store.mark());
    const reply = app.text('50*1');
    await begun;
    await marks[kept]();
    answered.resolve();
    expect((await reply).text).toMatch(/^Paid 50/);
  },
);

test('a copy of a shortcut that paid gets its reply from a store that has lost everything', async () => {
  const pay = vi.fn();
  const states = {
    sum: ask('Sum', { next: 'pay' }),
    pay: call(write('pay', pay), { done: 'paid' }),
    paid: end('Paid'),
  };
  const app = shop({ states });
  const loseAll = app.store.mark();
  await app.text('50');
  await loseAll();
  expect([(await app.text('50')).text, pay.mock.calls.length]).toEqual(['Paid', 1]);
});

test('a session id that comes round again pays again, under a new key in the form of a UUID', async () => {
  const app = shop();
  const pay = async () => [await app.text(''), await app.text('50'), await app.text('50*1')].at(-1).text;
  await pay();
  app.time.now += 3_600_000;
  expect(await pay()).toMatch(/^Paid 50/);
  expect(new Set(app.keys).size).toBe(2);
  for (const key of app.keys) expect(key).toMatch(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
});
