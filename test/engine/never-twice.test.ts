import { amount, clock, flow, memoryStore, pinCheck, provide, read, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, test, vi } from 'vitest';
import { deferred, engine, mortal } from '../support/engine.js';

const { machine, menu, ask, confirm, call, show, end } = flow();
const check = pinCheck('check', (pin) => pin === '7391');
const UNCONFIRMED = /^We could not confirm/;

function shop({ paid = end(({ sum }) => `Paid ${sum}`), ...more } = {}) {
  const pay = vi.fn();
  const states = {
    top: menu('Top', [
      { label: 'Buy', next: 'buy' },
      { label: 'Send', next: 'send' },
    ]),
    buy: ask('Amount', { parse: amount(), save: 'sum', next: 'pay' }),
    send: ask('Amount', { parse: amount(), save: 'sum', next: 'sure' }),
    sure: confirm(({ sum }) => `Send ${sum}?`, { yes: 'pay', no: 'top' }),
    pay: call(write('pay', pay, { idempotent: true }), { done: 'paid' }),
    paid,
  };
  return { pay, app: { machine: machine({ id: 'shop', initial: 'top', states, ...more }), shortcuts: ['1*?', '2*?'] } };
}

function timed(app) {
  const time = { now: Date.UTC(2026, 0, 1) };
  const now = () => time.now;
  return { time, ...engine(app, { store: memoryStore({ now }), providers: [provide(clock, now)] }) };
}

/** A dial and its entries, as accumulated text. Resolves with the last screen. */
async function dialogue(text, sessionId, ...entries) {
  let reply;
  for (let count = 0; count <= entries.length; count++)
    reply = await text(entries.slice(0, count).join('*'), { sessionId });
  return reply.text;
}

describe('with no session id', () => {
  const dial = (dialled, more) => ({ phase: 'start', sessionId: undefined, dialled, ...more });

  test('copies of a shortcut pay once, and a later dial pays again', async () => {
    const { app, pay } = shop();
    const { send, time } = timed(app);
    const replies = await Promise.all([1, 2, 3].map(() => send(dial('*1234*1*50#'))));
    time.now += 15_000;
    replies.push(await send(dial('*1234*1*50#')));
    expect(replies.map(({ text }) => text)).toEqual(Array(4).fill('Paid 50'));
    expect(pay).toHaveBeenCalledOnce();
    time.now += 60_000;
    await send(dial('*1234*1*50#'));
    expect(pay).toHaveBeenCalledTimes(2);
  });

  test('a request id tells a late copy from a quick redial', async () => {
    const { app, pay } = shop();
    const { send, time } = timed(app);
    await send(dial('*1234*1*50#', { requestId: 'a' }));
    time.now += 60_000;
    await send(dial('*1234*1*50#', { requestId: 'a' }));
    expect(pay).toHaveBeenCalledOnce();
    await send(dial('*1234*1*50#', { requestId: 'b' }));
    expect(pay).toHaveBeenCalledTimes(2);
  });

  test('another dial string starts its own dialogue', async () => {
    const { send } = timed(shop().app);
    expect((await send(dial('*1234*2*500#'))).text).toMatch(/^Send 500\?/);
    expect((await send(dial('*1234*2*20#'))).text).toMatch(/^Send 20\?/);
  });
});

test.each([[['', '1', '1*50']], [['1*50']]])('a late copy of the last of %j is no shortcut', async (texts) => {
  const { app, pay } = shop();
  const { text, time } = timed(app);
  for (const each of texts) await text(each);
  time.now += 600_000;
  expect((await text('1*50')).text).toMatch(/expired/);
  expect(pay).toHaveBeenCalledOnce();
});

describe('the news of a write outlasts a drop', () => {
  test('on the first screen of a resumable flow', async () => {
    const { app, pay } = shop({ resume: true });
    const phone = testPhone(app, { gateway: 'hubtel' });
    await phone.dial().send('1', '50').dial('*1234*1*50#').hangUp().dial('*1234*1*50#').expect('Last time: Paid 50');
    expect(pay).toHaveBeenCalledOnce();
    await phone
      .send('1')
      .hangUp()
      .dial()
      .expect(/^Your last session was cut short/);
  });

  test('when the store fails as a redial takes it over', async () => {
    const inner = memoryStore();
    let failing = false;
    const save = (key, session, revision) =>
      failing && key.startsWith('second:') && session.data.includes('Paid 50')
        ? Promise.reject(new Error('down'))
        : inner.save(key, session, revision);
    const { text } = engine(shop({ resume: true, pin: check }).app, { store: { ...inner, save } });
    await dialogue(text, 'first', '7391', '1', '50');
    await dialogue(text, 'second', '1');
    failing = true;
    expect((await text('1*7391', { sessionId: 'second' })).text).toMatch(/unavailable/);
    failing = false;
    expect(await dialogue(text, 'third', '1', '7391')).toBe('Paid 50');
    expect((await text('1*7391', { sessionId: 'second' })).text).toMatch(/expired/);
  });

  test('when a release has restarted its flow', async () => {
    const release = (version, store) =>
      engine(shop({ resume: true, pin: check, paid: show('Paid'), version }).app, { store });
    const { text, store } = release(1);
    await dialogue(text, 'first', '7391', '1', '50');
    expect(await dialogue(release(2, store).text, 'second', '1', '7391')).toContain('may have gone through');
  });

  test('after Start over, and a private result stays private', async () => {
    const { app } = shop({ resume: true, pin: check });
    const phone = testPhone(app, { gateway: 'hubtel' });
    await phone.dial().send('7391', '1', '50').expectEnd('Paid 50');
    await phone.dial().send('2').hangUp().dial().expect('may have gone through').send('1');
    expect(phone.transcript().match(/Paid 50/g)).toHaveLength(1);
  });
});

test.each([
  ['a text that throws', end(({ receipt }) => receipt.id)],
  [
    'a read that fails',
    call(
      read('receipt', () => Promise.reject(new Error('down'))),
      { done: 'top' },
    ),
  ],
])('after a write, %s does not invite another try', async (_, paid) => {
  const { text } = engine(shop({ paid }).app);
  await text('');
  await text('1');
  expect((await text('1*50')).text).toMatch(UNCONFIRMED);
});

test('a write that was recorded by a store that then hangs is not called undone', async () => {
  const inner = memoryStore();
  const landed = deferred();
  async function save(key, session, revision) {
    const saved = await inner.save(key, session, revision);
    if (!session.data.includes('"begun"')) return saved;
    landed.resolve();
    return new Promise(() => {});
  }
  const { text } = engine(shop().app, { store: { ...inner, save } });
  await text('');
  await text('1');
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const reply = text('1*50');
  await landed;
  vi.advanceTimersByTime(10_000);
  vi.useRealTimers();
  expect((await reply).text).toMatch(UNCONFIRMED);
});

test('a write that was cut off is not run again by a release that calls it idempotent', async () => {
  const store = memoryStore();
  const dying = mortal(store);
  const begun = deferred();
  const pay = vi.fn(() => {
    dying.die();
    begun.resolve();
    return new Promise(() => {});
  });
  const app = (idempotent) =>
    machine({
      id: 'app',
      initial: 'pay',
      states: { pay: call(write('pay', pay, { idempotent }), { done: 'paid' }), paid: end('Paid') },
    });
  void engine(app(false), { store: dying }).text('');
  await begun;
  const later = engine(app(true), { store, providers: [provide(clock, () => Date.now() + 10_000)] });
  expect((await later.text('')).text).toMatch(UNCONFIRMED);
  expect(pay).toHaveBeenCalledOnce();
});
