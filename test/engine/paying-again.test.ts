import { clock, flow, OutcomeUnknownError, pinCheck, provide, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, test, vi } from 'vitest';
import { assign, fromPromise } from 'xstate';
import { deferred, engine, forgetful } from '../support/engine.js';

const { machine, menu, ask, askPin, secret, confirm, call, show, end } = flow();
const check = pinCheck('check', (pin) => pin === '7391');
const ASKED = /^Last time: Paid 50.\nDo it again\?\n1. Yes\n2. No/;

function shop({ options, states, run, ...config } = {}) {
  const pay = vi.fn(run);
  const app = machine({
    id: 'shop',
    initial: 'sum',
    states: {
      sum: ask('Sum', { save: 'sum', next: 'sure' }),
      sure: confirm(({ sum }) => `Pay ${sum}?`, { yes: 'pay', no: 'sum' }),
      pay: call(write('pay', pay, options), { input: ({ sum, pin }) => ({ sum, pin }), done: 'paid', failed: 'sorry' }),
      paid: end(({ sum }) => `Paid ${sum}.`),
      sorry: end('Failed.'),
      ...states,
    },
    ...config,
  });
  return { pay, app: { machine: app, shortcuts: ['?'] } };
}

describe('the same write again, when the first result may not have been seen', () => {
  test('is told and asked, and runs only on Yes', async () => {
    const { app, pay } = shop();
    const phone = testPhone(app);
    await phone.dial().send('50', '1').dial().send('50', '1').expect(ASKED).repeat().send('2').expectEnd('Goodbye');
    expect(pay).toHaveBeenCalledOnce();
  });

  test('on Yes it runs under a new key, also after a slip and a restart', async () => {
    const { app, pay } = shop();
    const phone = testPhone(app);
    await phone
      .dial()
      .send('50', '1')
      .dial()
      .send('50', '1', '7')
      .expect('Invalid choice')
      .restart()
      .send('1')
      .expectEnd('Paid 50.')
      .repeat();
    expect(new Set(pay.mock.calls.map(([, call]) => call.idempotencyKey)).size).toBe(2);
    expect(pay).toHaveBeenCalledTimes(2);
  });

  test('is asked on another gateway too', async () => {
    const { text } = engine(shop().app);
    for (const gateway of ['one', 'two']) for (const sent of ['', '50']) await text(sent, {}, gateway);
    await text('50*1', {}, 'one');
    expect((await text('50*1', {}, 'two')).text).toMatch(ASKED);
  });

  test.each([
    ['a PIN', askPin(check, { next: 'pay' }), '7391'],
    ['a menu key', menu('How?', [{ label: 'Now', next: 'pay' }]), '1'],
  ])('is asked after %s', async (_, sure, key) => {
    await testPhone(shop({ states: { sure } }).app)
      .dial()
      .send('50', key)
      .dial()
      .send('50', key)
      .expect(ASKED);
  });

  test('that took a secret is told without its private screen, and keeps the secret for Yes', async () => {
    const run = ({ pin }, { reveal }) => reveal(pin);
    const { app, pay } = shop({ run, states: { sure: secret('PIN', { save: 'pin', next: 'pay' }) } });
    const phone = testPhone(app);
    await phone
      .dial()
      .send('50', '7391')
      .dial()
      .send('50', '8506')
      .expect(/^This request already went through.\nDo it/)
      .send('1');
    expect(pay).toHaveLastReturnedWith('8506');
  });

  test('that is in doubt says so, though the caller had read that', async () => {
    const { app } = shop({ run: () => Promise.reject(new OutcomeUnknownError()), resume: true });
    await testPhone(app)
      .dial()
      .send('50', '1')
      .dial()
      .send('50', '1')
      .expect(/^Your last request may have gone through.*\nDo it/);
  });

  test('that is still running says so', async () => {
    const begun = deferred();
    const { text } = engine(shop({ run: () => begun.resolve() ?? deferred() }).app);
    for (const sessionId of ['a', 'b']) for (const sent of ['', '50']) await text(sent, { sessionId });
    void text('50*1', { sessionId: 'a' });
    await begun;
    expect((await text('50*1', { sessionId: 'b' })).text).toMatch(/may have gone through.*\nDo it again/);
  });

  test('is made once by two dialogues that confirm together', async () => {
    const { app, pay } = shop();
    const { text } = engine(app);
    for (const sessionId of ['a', 'b']) for (const sent of ['', '50']) await text(sent, { sessionId });
    const replies = await Promise.all(['a', 'b'].map((sessionId) => text('50*1', { sessionId })));
    expect(replies.filter(({ text }) => text.includes('Do it again?'))).toHaveLength(1);
    expect(pay).toHaveBeenCalledOnce();
  });

  test('is not made by a late Yes of the dialogue before, though the caller has seen the result', async () => {
    const { app, pay } = shop({ states: { paid: show('Paid', { next: 'sum' }) } });
    let now = Date.now();
    const { text } = engine(app, { providers: [provide(clock, () => now++)] });
    for (const sent of ['', '50']) await text(sent);
    for (const sent of ['', '50', '50*1', '50*1*1']) await text(sent, { sessionId: 'b' });
    expect((await text('50*1')).text).toContain('Do it again?');
    expect(pay).toHaveBeenCalledOnce();
  });

  test.each([1, 2])(
    'is not made by a copy of the Yes after a No, when the store goes back to request %i',
    async (kept) => {
      const { app, pay } = shop();
      let now = Date.now();
      const { text, store, runtime } = engine(app, { store: forgetful(), providers: [provide(clock, () => now++)] });
      for (const sent of ['', '50', '50*1']) await text(sent);
      const again = ['', '50', '50*1', '50*1*2'];
      let goBack;
      for (const [index, sent] of again.entries()) {
        if (index === kept) goBack = store.mark();
        await text(sent, { sessionId: 'b' });
      }
      await runtime.tasks.idle();
      await goBack();
      let last;
      for (const sent of again.slice(kept, -1)) last = await text(sent, { sessionId: 'b' });
      expect(last.text).toMatch(ASKED);
      expect(pay).toHaveBeenCalledOnce();
    },
  );

  test('is not made by a Yes that was held up while the caller read of it in a later dialogue', async () => {
    const { app, pay } = shop();
    let now = Date.now();
    const { text, runtime } = engine(app, { providers: [provide(clock, () => now++)] });
    for (const sent of ['', '50', '50*1']) await text(sent);
    for (const sent of ['', '50']) await text(sent, { sessionId: 'b' });
    for (const sent of ['', '50', '50*1', '50*1*2']) await text(sent, { sessionId: 'c' });
    await runtime.tasks.idle();
    expect((await text('50*1', { sessionId: 'b' })).text).toMatch(ASKED);
    expect(pay).toHaveBeenCalledOnce();
  });

  test.each([
    [true, 'pay', 'Last time: Paid 50.'],
    [true, 'warn', 'Last time: Paid 50.'],
    [false, 'pay', 'Paid 50.'],
    [false, 'warn', 'Paid 50.'],
  ])(
    'that was cut off before the journal is made by its copy unless it has gone through since: %s, from %s',
    async (hasPaid, first, reply) => {
      const warn = write('warn', () => {}, { idempotent: true, confirmRepeat: false });
      const states = {
        sure: confirm(({ sum }) => `Pay ${sum}?`, { yes: first, no: 'sum' }),
        warn: call(warn, { done: 'pay', failed: 'sorry' }),
      };
      const { app, pay } = shop({ options: { idempotent: true }, states });
      let now = Date.now();
      const { text, runtime } = engine(app, { providers: [provide(clock, () => now++)] });
      for (const sessionId of ['a', 'b']) for (const sent of ['', '50']) await text(sent, { sessionId });
      const [stuck, goOn] = [deferred(), deferred()];
      const { save } = runtime.journal;
      vi.spyOn(runtime.journal, 'save').mockImplementationOnce(
        (...args) => stuck.resolve() ?? goOn.then(() => save(...args)),
      );
      const cutOff = text('50*1', { sessionId: 'b' });
      await stuck;
      if (hasPaid) await text('50*1', { sessionId: 'a' });
      now += 20_000;
      expect((await text('50*1', { sessionId: 'b' })).text).toBe(reply);
      goOn.resolve();
      expect((await cutOff).text).toBe(reply);
      expect(pay).toHaveBeenCalledOnce();
    },
  );

  test('is told above the question that a shortcut leads to, whose Yes is then enough', async () => {
    const { app, pay } = shop();
    const phone = testPhone(app, { gateway: 'hubtel' });
    await phone
      .dial()
      .send('50', '1')
      .dial('*1234*60#')
      .expect(/^Pay 60/);
    await phone
      .dial('*1234*50#')
      .expect(/^Last time: Paid 50.\nPay 50\?/)
      .send('1')
      .expectEnd('Paid 50.');
    expect(pay).toHaveBeenCalledTimes(2);
  });
});

describe('nobody is asked', () => {
  const again = (phone, sum = '50') => phone.dial().send(sum, '1').expectEnd();

  test('about another input, or from another phone', async () => {
    const phone = testPhone(shop().app);
    for (const [each, sum] of [[phone], [phone, '51'], [phone.another('+233209999999')]]) await again(each, sum);
  });

  test.each([
    ['after a failure', { run: () => Promise.reject(new Error('no')) }, {}],
    ['if the write opts out', { options: { confirmRepeat: false } }, {}],
    ['if the app does', {}, { WRITE_REPEAT_SECONDS: '0' }],
    ['who has answered the news of a redial', { resume: true }, {}],
  ])('%s', async (_, config, settings) => {
    const { app, pay } = shop(config);
    const phone = testPhone(app, { settings });
    await again(again(phone));
    expect(pay).toHaveBeenCalledTimes(2);
  });

  test('after ten minutes', async () => {
    await again(again(testPhone(shop().app)).moveClock(600_001));
  });

  test('who has answered the screen with the result, in this dialogue or the last', async () => {
    const { app, pay } = shop({ states: { paid: show('Paid', { next: 'sum' }) } });
    const phone = testPhone(app);
    await phone.dial().send('50', '1', '1', '50', '1', '1').dial().send('50', '1').expect(/^Paid/);
    expect(pay).toHaveBeenCalledTimes(3);
  });

  test('if the gateway has reported that the screen arrived', async () => {
    const { text, send } = engine(shop().app);
    for (const sent of ['', '50', '50*1']) await text(sent);
    await send({ phase: 'hangup', delivered: true });
    for (const sent of ['', '50']) await text(sent, { sessionId: 'b' });
    expect((await text('50*1', { sessionId: 'b' })).text).toBe('Paid 50.');
  });
});

test.each([
  ['a menu', menu('Balance 1000', [{ label: 'Pay', next: 'sum' }])],
  ['a text that the caller had been to', show('Balance 1000', { next: 'sum' })],
])("a redial's news is never %s", async (_, paid) => {
  const { app } = shop({ resume: true, initial: 'paid', states: { paid } });
  await testPhone(app)
    .dial()
    .send('1', '995', '1')
    .expect('Balance 1000')
    .dial()
    .expect(/^Last time: Your request has been processed.\n/);
});

describe('an order is known again', () => {
  const sureThen = (yes) => confirm(({ sum }) => `Pay ${sum}?`, { yes, no: 'sum' });
  const before = (service) => ({ sure: sureThen('first'), first: call(service, { done: 'pay' }) });

  test.each([
    ['a typed value follows the Yes', { sure: sureThen('note'), note: ask('Note', { next: 'pay' }) }, ['rent']],
    ['a Continue follows it', { sure: sureThen('fee'), fee: show('No fee.', { next: 'pay' }) }, ['1']],
    ['a write that may be repeated comes first', before(write('audit', () => {}, { confirmRepeat: false })), []],
    ['a write with no input comes first', before(write('open', () => {})), []],
  ])('when %s, and another order is not', async (_, states, more) => {
    const { app, pay } = shop({ states });
    const order = (phone, sum) => phone.dial().send(sum, '1', ...more);
    await order(order(order(testPhone(app), '50'), '70').expectEnd('Paid 70.'), '50').expect(ASKED);
    expect(pay).toHaveBeenCalledTimes(2);
  });

  test('when a try in doubt was followed by one that failed', async () => {
    const errors = [new OutcomeUnknownError('lost'), new Error('no')];
    const { app, pay } = shop({ run: () => Promise.reject(errors.shift()) });
    const phone = testPhone(app).dial().send('50', '1').dial().send('50', '1', '1').expectEnd('Failed.');
    await phone.dial().send('50', '1').expect('may have gone through');
    expect(pay).toHaveBeenCalledTimes(2);
  });
});

test('a plain promise behind a menu key is not asked about, and gives its result of now', async () => {
  const balances = [1000, 5];
  const load = fromPromise(async () => balances.shift());
  const app = machine({
    id: 'bank',
    initial: 'top',
    states: {
      top: menu('Bank', [{ label: 'Balance', next: 'load' }]),
      load: {
        invoke: { src: load, onDone: { target: 'shown', actions: assign(({ event }) => ({ sum: event.output })) } },
      },
      shown: end(({ sum }) => `Balance ${sum}`),
    },
  });
  await testPhone(app)
    .dial()
    .send('1')
    .expectEnd('Balance 1000')
    .dial()
    .send('1')
    .expectEnd(/^Balance 5$/);
});
