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

describe('after the store has lost a whole session, and a copy of its dial has begun it afresh', () => {
  const { menu } = flow();

  /** Two ways to pay the same order. The second is taken, and its reply is lost. */
  async function paidByWallet(mark) {
    const paid = [];
    const way = (name) => ({
      [name]: ask(`Sum by ${name}`, { save: 'sum', next: `${name}Sure` }),
      [`${name}Sure`]: confirm(({ sum }) => `Pay ${sum} by ${name}?`, { yes: `${name}Pay`, no: 'top' }),
      [`${name}Pay`]: call(
        write(name, () => void paid.push(name)),
        { input: ({ sum }) => sum, done: 'paid' },
      ),
    });
    const top = menu('Pay by', [
      { label: 'Bank', next: 'bank' },
      { label: 'Wallet', next: 'wallet' },
    ]);
    const states = { top, ...way('bank'), ...way('wallet'), paid: end(({ sum }) => `Paid ${sum}`) };
    const store = forgetful();
    const app = engine(machine({ id: 'shop', initial: 'top', states }), { store });
    const send = async (...entries) =>
      (await app.send({ phase: entries.length > 0 ? 'entry' : 'start', ...mark(entries) })).text;
    const loseAll = store.mark();
    for (const entries of [[], ['2'], ['2', '50'], ['2', '50', '1']]) await send(...entries);
    await loseAll();
    await send();
    return { runtime: app.runtime, raw: app.send, paid, send };
  }

  describe.each(Object.entries(MARKS))('with %s', (_, mark) => {
    test.each([[[]], [[['2']]]])(
      'the retried Yes gets the result, and is no key or amount (copies: %j)',
      async (copies) => {
        const { send, paid } = await paidByWallet(mark);
        for (const entries of copies) await send(...entries);
        const reply = await send('2', '50', '1');
        // A sequence that has gone up by one shows its next gap, so the entry is not applied at all.
        const showsGap = copies.length > 0 && 'sequence' in mark([]);
        expect(reply).toMatch(showsGap ? /^Sum by wallet/ : /^Last time: Paid 50$/);
        expect(paid).toEqual(['wallet']);
      },
    );

    test('the retried Yes gets its own reply when every request before it was copied too', async () => {
      const { send, paid } = await paidByWallet(mark);
      for (const entries of [['2'], ['2', '50']]) await send(...entries);
      expect([await send('2', '50', '1'), paid]).toEqual(['Paid 50', ['wallet']]);
    });
  });

  test('a request id costs one look at the journal for the whole dialogue, and a text none', async () => {
    const looks = [];
    for (const mark of [MARKS['a request id'], MARKS['accumulated text']]) {
      const { send, runtime } = await paidByWallet(mark);
      const recent = vi.spyOn(runtime.journal, 'recent');
      for (const entries of [['2'], ['2', '50']]) await send(...entries);
      looks.push(recent.mock.calls.length);
    }
    expect(looks).toEqual([1, 0]);
  });

  test('if the journal is out of reach for the retried Yes, its result comes before any other write', async () => {
    const { send, paid, runtime } = await paidByWallet(MARKS['a request id']);
    vi.spyOn(runtime.journal, 'recent').mockRejectedValueOnce(new Error('down'));
    const entries = ['2', '50', '1'];
    expect(await send(...entries)).toMatch(/^Sum by bank/);
    await send(...entries, '50');
    expect(await send(...entries, '50', '1')).toMatch(/^Last time: Paid 50\nPlease confirm again.\nPay 50 by bank\?\n/);
    expect(paid).toEqual(['wallet']);
    expect([await send(...entries, '50', '1', '1'), paid]).toEqual(['Paid 50', ['wallet', 'bank']]);
  });

  test.each([
    ['071', ['wallet', 'bank']],
    ['072', ['wallet']],
  ])('where nothing marks a copy, the result comes before any other write, and %s decides', async (key, writes) => {
    const { send, paid } = await paidByWallet((entries) => ({ entry: entries.at(-1) }));
    expect(await send('1')).toMatch(/^Sum by bank/);
    await send('50');
    expect(await send('1')).toMatch(/^Last time: Paid 50\nPlease confirm again.\nPay 50 by bank\?\n071. Yes/);
    await send(key);
    expect(paid).toEqual(writes);
  });

  test('a dialogue under another session id is asked nothing', async () => {
    const app = await paidByWallet(MARKS['a request id']);
    const replies = [];
    for (const [index, entry] of [undefined, '1', '50', '1'].entries()) {
      const request = { sessionId: 'b', phase: entry ? 'entry' : 'start', entry, requestId: `r${index}` };
      replies.push((await app.raw(request)).text);
    }
    expect([replies.at(-1), app.paid]).toEqual(['Paid 50', ['wallet', 'bank']]);
  });
});
