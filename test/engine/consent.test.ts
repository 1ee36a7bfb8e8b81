import { amount, flow, memoryStore, pinCheck, write } from 'starhash';
import { explore, testPhone } from 'starhash/testing';
import { describe, expect, test, vi } from 'vitest';
import { engine, forgetful } from '../support/engine.js';

const { machine, menu, list, ask, askPin, secret, confirm, call, end } = flow();
const PIN = '4821';
const LONG = 'These terms are long, and the sum comes only after them, on a later page. '.repeat(3);

function shop({ fee = 0, states = () => ({}), ...config } = {}) {
  const [paid, guess] = [[], vi.fn((pin) => pin === PIN)];
  const check = pinCheck('check', guess);
  const total = ({ sum }) => sum + fee;
  const app = machine({
    id: 'shop',
    initial: 'top',
    states: {
      top: menu(
        'Top',
        ['Pay', 'Send'].map((label) => ({ label, next: 'sum' })),
      ),
      sum: ask('Sum', { parse: amount(), save: 'sum', next: 'sure' }),
      sure: confirm((order) => `Pay ${total(order)}?`, { yes: 'pay', no: 'bye' }),
      pay: call(
        write('pay', (sum) => void paid.push(sum)),
        { input: total, done: 'paid', failed: 'bye' },
      ),
      paid: end('Paid'),
      bye: end('Bye'),
      ...states({ check, total }),
    },
    ...config,
  });
  return { app, paid, guess };
}

const byPin = ({ check, total }) => ({
  sure: askPin(check, { always: true, prompt: (order) => `PIN to pay ${total(order)}`, next: 'pay' }),
});
const thenPin = ({ check, total }) => ({
  sure: confirm((order) => `Pay ${total(order)}?`, { yes: 'pin', no: 'bye' }),
  pin: askPin(check, { next: 'pay' }),
});
const byKey = ({ total }) => ({ sure: menu('How?', [{ label: (order) => `Pay ${total(order)}`, next: 'pay' }]) });
const gateFirst = ({ check }) => ({ top: askPin(check, { next: 'sum' }) });

describe('on a gateway that marks no repeats', () => {
  const phoneFor = ({ app }, options) => testPhone(app, { gateway: 'mtn', ...options });

  test('a Yes that no earlier request held pays at once', async () => {
    await phoneFor(shop()).dial().send('2', '50', '1').expectEnd('Paid');
  });

  test('a Yes that may be a copy is asked again, with keys that no copy holds', async () => {
    const made = shop();
    const phone = phoneFor(made);
    await phone
      .dial()
      .send('1', '50', '1')
      .expect(/^Please confirm again.\nPay 50\?\n071. Yes\n072. No/);
    await phone.send('1', '1', '50').expect('071. Yes');
    expect(made.paid).toEqual([]);
    await phone.send('071').expectEnd('Paid');
    expect(made.paid).toEqual([50]);
  });

  test('No leads back to the screen that was answered, and the next question has new keys', async () => {
    await phoneFor(shop())
      .dial()
      .send('1', '50', '1', '072')
      .expect(/^Pay 50\?\n1. Yes/)
      .send('1')
      .expect('071. Yes\n073. No');
  });

  test('so is a new Yes at a screen that a copy may have led to', async () => {
    await phoneFor(shop())
      .dial()
      .send('2', '2', '1')
      .expect(/^Please confirm again.\nPay 2\?/);
  });

  test('a copy of the Yes key, typed on a page where it did not count, does not count later', async () => {
    const made = shop({ states: () => ({ sure: confirm(LONG, { yes: 'pay', no: 'bye' }) }) });
    const phone = phoneFor(made);
    await phone
      .dial()
      .send('1', '50', '#', '1', '071', '071')
      .expect(/^Please confirm again/);
    expect(made.paid).toEqual([]);
    await phone.send('#').expect('072. Yes').send('072').expectEnd('Paid');
  });

  test('a repeated key that leads to no write costs no hop', async () => {
    const states = () => ({ sure: confirm('Sure?', { yes: 'bye', no: 'bye' }) });
    await phoneFor(shop({ states })).dial().send('1', '1', '1').expectEnd('Bye');
  });

  test('nor does one that comes after GATEWAY_COPY_SECONDS', async () => {
    const { app } = shop();
    const phone = phoneFor({ app }, { settings: { GATEWAY_COPY_SECONDS: '5' } });
    await phone.dial().send('1', '50').moveClock(6000).send('1').expectEnd('Paid');
  });

  test('nor does a new secret that is typed twice', async () => {
    const states = () => ({
      sure: secret('New PIN', { save: 'pin', next: 'again' }),
      again: secret('Again', { sameAs: 'pin', next: 'pay' }),
    });
    await phoneFor(shop({ states })).dial().send('2', '50', PIN, PIN).expectEnd('Paid');
  });

  test('a copy of a PIN is not taken for the amount, and a caller who means that amount gets through', async () => {
    const store = memoryStore();
    const saved = vi.spyOn(store, 'save');
    const made = shop({ states: gateFirst });
    const phone = phoneFor(made, { sessionStore: store });
    await phone
      .dial()
      .send(PIN)
      .repeat()
      .send(PIN)
      .expect(/^Use what you typed\?\n091. Yes\nSum/);
    expect(saved.mock.calls.map(([, { data }]) => data).join()).not.toMatch(/\b4821\b/);
    await phone.send('091').expect('Pay 4821?').send('1').expectEnd('Paid');
  });

  test('a PIN that is typed after a copy has left its prompt is not taken for the amount', async () => {
    const phone = phoneFor(shop({ states: byPin }));
    await phone
      .dial()
      .send('2', '50', '0', '60')
      .expect('PIN to pay 60')
      .send('0', PIN)
      .expect(/^Use what you typed/);
    expect(phone.transcript()).not.toContain(`pay ${PIN}`);
  });

  test('copies of an amount or of a wrong PIN cost no guess', async () => {
    const made = shop({ states: byPin });
    await phoneFor(made)
      .dial()
      .send('2', '5000')
      .repeat()
      .send('1111')
      .expect('Wrong PIN')
      .repeat()
      .send('1111', '1111', PIN)
      .expectEnd('Paid');
    expect(made.guess).toHaveBeenCalledTimes(2);
  });
});

describe('a consent on several pages', () => {
  test.each([
    ['Yes', () => ({ sure: confirm(`${LONG}Pay 50?`, { yes: 'pay', no: 'bye' }) }), '1'],
    ['a PIN', ({ check }) => ({ sure: askPin(check, { prompt: `${LONG}Pay 50?`, next: 'pay' }) }), PIN],
    ['a secret', () => ({ sure: secret(`${LONG}Pay 50?`, { next: 'pay' }) }), PIN],
  ])('%s turns the page until the last has been shown, and the explorer gets past it', async (_, states, key) => {
    const { app, paid, guess } = shop({ states });
    const phone = testPhone(app);
    await phone.dial().send('1', '50', key).expect('Pay 50?');
    expect([paid, guess.mock.calls]).toEqual([[], []]);
    await phone.send('0', key).expectEnd('Paid');
    expect((await explore(app)).faults).toEqual([]);
  });

  test('a sum that changes on the first page while the second is read is asked about', async () => {
    let fee = 1;
    const states = () => ({ sure: confirm(() => `Pay ${50 + fee}? ${LONG}`, { yes: 'pay', no: 'bye' }) });
    const phone = testPhone(shop({ states }).app);
    await phone.dial().send('1', '50');
    fee = 9;
    await phone.send('#', '1').expect(/^Please confirm again.\nPay 59/);
  });

  test('No counts on any page', async () => {
    const states = () => ({ sure: confirm(LONG, { yes: 'pay', no: 'bye' }) });
    await testPhone(shop({ states }).app).dial().send('1', '50', '2').expectEnd('Bye');
  });

  test('a key from a page that was not shown is asked about if it leads to a write, and the explorer follows', async () => {
    const items = Array.from({ length: 30 }, (_, index) => 100 + index);
    const { app } = shop({
      states: () => ({ sure: list('Bundle', { items, label: (sum) => `For ${sum}`, save: 'sum', next: 'pay' }) }),
    });
    await testPhone(app).dial().send('1', '50', '2').expectEnd('Paid');
    await testPhone(app)
      .dial()
      .send('1', '50', '30')
      .expect(/^Please confirm again.\nBundle\nFor 129\n1. Yes/)
      .send('1')
      .expectEnd('Paid');
    expect((await explore(app)).faults).toEqual([]);
  });
});

describe('between two releases', () => {
  /** Types `before` at the first, and `after` at the second. Resolves with the second's screens. */
  async function across(first, second, before, after) {
    const old = engine(first.app);
    for (let count = 0; count <= before.length; count++) await old.text(before.slice(0, count).join('*'));
    const { text } = engine(second.app, { store: old.store });
    const screens = [];
    for (let count = 1; count <= after.length; count++)
      screens.push((await text([...before, ...after.slice(0, count)].join('*'))).text);
    return screens;
  }

  test.each([
    ['Yes', undefined, [], '1', 'Pay 59?'],
    ['a PIN', byPin, [], PIN, 'PIN to pay 59'],
    ['a menu key', byKey, [], '1', 'How?\nPay 59'],
    ['the PIN after a Yes', thenPin, ['1'], PIN, 'Pay 59?'],
  ])('%s does not count for a sum that has changed', async (_, states, more, key, shown) => {
    const [same, dearer] = [1, 9].map((fee) => shop({ fee, states }));
    const first = shop({ fee: 1, states });
    expect(await across(first, same, ['1', '50', ...more], [key])).toEqual(['Paid']);
    const screens = await across(first, dearer, ['1', '50', ...more], [key, '1']);
    expect([screens, dearer.paid]).toEqual([
      [expect.stringContaining(`Please confirm again.\n${shown}\n1. Yes`), 'Paid'],
      [59],
    ]);
  });

  test("an earlier release never puts a later one's session through its hook", async () => {
    const migrate = vi.fn(({ state }) => ({ state }));
    const earlier = shop({ version: 2, migrate });
    expect(await across(shop({ version: 3 }), earlier, ['1', '50'], ['1'])).toEqual([
      expect.stringMatching(/^The service was updated/),
    ]);
    expect([migrate.mock.calls, earlier.paid]).toEqual([[], []]);
  });
});

test('a confirm screen that shows the time is asked once more, and not for ever', async () => {
  const states = () => ({ sure: confirm((_, { now }) => `Pay at ${now}?`, { yes: 'pay', no: 'bye' }) });
  await testPhone(shop({ states }).app)
    .dial()
    .send('1', '50')
    .moveClock(1000)
    .send('1')
    .moveClock(1000)
    .send('1')
    .expectEnd('Paid');
});

describe('after the store has lost hops', () => {
  /** The caller has gone Back from 5000 to 50, and the store is at 5000 again. */
  async function behind(mark, states, loaded = {}) {
    const made = shop({ initial: 'sum', states });
    const store = forgetful();
    const { send } = engine(made.app, { store });
    const entries = [];
    const type = async (entry) => {
      if (entry) entries.push(entry);
      return (await engine(made.app, { store }).send({ phase: entry ? 'entry' : 'start', entry, ...mark(entries) }))
        .text;
    };
    await send({ phase: 'start', ...mark([]) });
    await type('5000');
    const goBack = store.mark();
    await type('0');
    await type('50');
    await goBack();
    const { load } = store;
    store.load = async (key) => ({ ...(await load(key)), ...loaded });
    return { ...made, type };
  }

  test.each([
    ['a sequence number', (entries) => ({ sequence: entries.length }), {}],
    ['a request id', (entries) => ({ requestId: `r${entries.length}` }), { mayBeBehind: true }],
    ['no mark', () => ({}), { mayBeBehind: true }],
  ])('with %s, a Yes does not pay the sum that the caller had left', async (_, mark, loaded) => {
    const { type, paid } = await behind(mark, undefined, loaded);
    expect([await type('1'), paid]).toEqual([expect.stringContaining('Pay 5000?'), []]);
  });
});

test('a gateway that counts in twos is not taken for one that skips', async () => {
  const { send } = engine(shop().app);
  let reply;
  for (const [index, entry] of [undefined, '1', '5000', '1'].entries())
    reply = await send({ phase: entry ? 'entry' : 'start', entry, sequence: index * 2 });
  expect(reply.text).toBe('Paid');
});
