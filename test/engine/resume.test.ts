import { clock, flow, memoryStore, pinCheck, provide, write } from 'starhash';
import { explore, testPhone } from 'starhash/testing';
import { describe, expect, test, vi } from 'vitest';
import { replay } from '../../src/testing/explorer/replay.js';
import { survey } from '../../src/testing/explorer/survey.js';
import { deferred, engine, mortal } from '../support/engine.js';

const { machine, menu, ask, askPin, secret, confirm, call, show, end, finish } = flow();
const check = pinCheck('check', (pin) => pin === '7391');
const MINUTE = 60_000;

function bank(pay = write('pay', () => {}), more = {}, states = {}) {
  const transfer = machine({
    id: 'transfer',
    resume: true,
    initial: 'to',
    states: {
      to: ask('To whom?', { save: 'to', next: 'sure' }),
      sure: confirm(({ to }) => `Pay ${to}?`, { yes: 'pay', no: 'to' }),
      pay: call(pay, { done: 'paid', failed: 'failed', unknown: 'unsure' }),
      paid: end(({ to }) => `Paid ${to}.`),
      failed: end('Not paid.'),
      unsure: end('Unsure.'),
      ...states,
    },
    ...more,
  });
  const top = menu('Top', [
    { label: 'Pay', flow: transfer },
    { label: 'Help', next: 'help' },
  ]);
  return { machine: machine({ id: 'app', initial: 'top', states: { top, help: show('Help') } }), shortcuts: ['1*?'] };
}

const OFFER = /^Your last session was cut short.\n1. Continue\n2. Start over/;

describe('a redial', () => {
  test('continues with the answers kept, through any number of drops', async () => {
    const phone = testPhone(bank(), { gateway: 'hubtel' });
    await phone
      .dial()
      .send('1', 'Ama')
      .hangUp()
      .dial()
      .expect(OFFER)
      .timeOut()
      .dial()
      .send('1')
      .expect('Pay Ama?')
      .repeat();
    await phone.dial().send('1').expect('Pay Ama?').send('0').expect('To whom?');
  });

  test('is not led astray by a slow copy of the first dial', async () => {
    const store = memoryStore();
    const slow = deferred();
    const held = {
      ...store,
      load: (key) => (key.startsWith('#resume') ? slow.then(() => store.load(key)) : store.load(key)),
    };
    const { text } = engine(bank(), { store });
    const copy = engine(bank(), { store: held }).text('');
    for (const typed of ['', '1']) await text(typed);
    slow.resolve();
    await copy;
    await text('1*Ama');
    await text('', { sessionId: 'again' });
    expect((await text('1', { sessionId: 'again' })).text).toMatch(/^Pay Ama\?/);
  });

  test('can start over, and is not asked again', async () => {
    await testPhone(bank()).dial().send('1', 'Ama').dial().send('2').expect(/^Top/).dial().expect(/^Top/);
  });

  test('is offered after the session has expired, but not after the set time', async () => {
    const phone = testPhone(bank());
    await phone
      .dial()
      .send('1', 'Ama')
      .moveClock(9 * MINUTE)
      .send('1')
      .expectEnd('expired')
      .dial()
      .expect(OFFER);
    await phone
      .moveClock(2 * MINUTE)
      .dial()
      .expect(/^Top/);
  });

  test('is not offered outside a resumable flow, after Exit, or to another phone', async () => {
    const phone = testPhone(bank());
    await phone.dial().send('1', '0', '2').dial().expect(/^Top/).send('1', '*').dial().expect(/^Top/).send('1');
    await phone.another('+233209999999').dial().expect(/^Top/);
    await testPhone(bank(undefined, { resume: false }))
      .dial()
      .send('1', 'Ama')
      .dial()
      .expect(/^Top/);
  });

  test('asks for the PIN before it shows anything', async () => {
    const phone = testPhone(bank(undefined, { pin: check }));
    await phone
      .dial()
      .send('1', '7391', 'Ama')
      .dial()
      .expect(OFFER)
      .send('1')
      .expect(/^Enter your PIN/);
    await phone.send('1111').expect('Wrong PIN').send('7391').expect('Pay Ama?');
  });

  test('asks again for a secret that was typed before the drop', async () => {
    const states = {
      to: ask('To whom?', { save: 'to', next: 'code' }),
      code: secret(({ to }) => `Code for ${to}`, { save: 'code', next: 'sure' }),
    };
    await testPhone(bank(undefined, {}, states))
      .dial()
      .send('1', 'Ama', '7391')
      .expect('Pay Ama?')
      .dial()
      .send('1')
      .expect('Code for Ama');
  });

  test('asks again for a secret that a finished flow has checked', async () => {
    const card = machine({
      id: 'card',
      initial: 'ask',
      states: { ask: secret('Card PIN', { next: 'ok' }), ok: finish() },
    });
    const app = bank(undefined, {}, { to: call(card, { done: 'sure' }) });
    await testPhone(app)
      .dial()
      .send('1', '7391')
      .expect('Pay')
      .dial()
      .send('1')
      .expect(/^Card PIN/);
  });

  test('asks for two PINs in their order, by their own prompts', async () => {
    const other = pinCheck('other', (pin) => pin === '8506');
    const states = {
      later: askPin(other, { prompt: 'Customer PIN', next: 'sure' }),
      to: askPin(check, { prompt: 'Agent PIN', next: 'later' }),
    };
    const phone = testPhone(bank(undefined, {}, states));
    await phone
      .dial()
      .send('1', '7391', '8506')
      .dial()
      .send('1')
      .expect('Agent PIN')
      .send('7391')
      .expect('Customer PIN')
      .send('8506')
      .expect('Pay');
  });

  test('works where the gateway has no session id', async () => {
    const { send } = engine(bank());
    const hop = async (entry) => (await send({ sessionId: undefined, phase: entry ? 'entry' : 'start', entry })).text;
    for (const entry of [undefined, '1', 'Ama']) await hop(entry);
    expect(await hop()).toMatch(OFFER);
    expect(await hop('1')).toMatch(/^Pay Ama\?/);
  });

  test('is not ended by a slow copy of its own dial', async () => {
    const { text, store } = engine(bank(undefined, { pin: check }));
    for (const sent of ['', '1', '1*7391', '1*7391*Ama']) await text(sent);
    const { load, save } = store;
    const [pointerRead, released, saved] = [deferred(), deferred(), deferred()];
    store.load = (key) =>
      key.startsWith('#')
        ? (pointerRead.resolve(Object.assign(store, { load })) ?? released.then(() => load(key)))
        : load(key);
    const slowCopy = text('', { sessionId: 'b' });
    await pointerRead;
    for (const sent of ['', '1']) await text(sent, { sessionId: 'b' });
    store.save = async (key, session, revision) => {
      if (key.startsWith('b:') && session.data.includes('Pay Ama')) await (released.resolve() ?? saved);
      return save(key, session, revision);
    };
    const resumed = text('1*7391', { sessionId: 'b' });
    expect((await slowCopy).text).toMatch(OFFER);
    saved.resolve();
    expect((await resumed).text).toMatch(/^Pay Ama/);
  });

  test('is not ended by an earlier dial that a stalled store has held up', async () => {
    const store = memoryStore();
    const [thaw, loads] = [deferred(), []];
    const load = async (key) => {
      if (key.startsWith('#')) await thaw;
      loads.push(key);
      return store.load(key);
    };
    const { text } = engine(bank(), { store });
    const stalled = engine(bank(), { store: { ...store, load }, deadlineMs: 200 });
    for (const sent of ['', '1', '1*Ama']) await text(sent);
    expect((await stalled.text('', { sessionId: 'b' })).text).toMatch(/unavailable/);
    expect((await text('', { sessionId: 'c' })).text).toMatch(OFFER);
    const { save } = store;
    // The redial has released the dropped dialogue, and is about to store what it took over.
    store.save = async (key, ...rest) => {
      const isSaved = await save(key, ...rest);
      store.save = save;
      thaw.resolve();
      await vi.waitFor(() => expect(loads.length).toBeGreaterThan(3));
      return isSaved;
    };
    expect((await text('1', { sessionId: 'c' })).text).toMatch(/^Pay Ama\?/);
  });

  test('shuts out the old session and any other redial', async () => {
    const pay = vi.fn();
    const { text } = engine(bank(write('pay', pay)));
    for (const sent of ['', '1', '1*Ama']) await text(sent);
    for (const sessionId of ['b', 'c']) await text('', { sessionId });
    expect((await text('1', { sessionId: 'b' })).text).toMatch(/^Pay Ama/);
    expect((await text('1', { sessionId: 'c' })).text).toMatch(/^That session cannot be continued.\nTop/);
    expect((await text('1*Ama*1')).text).toMatch(/expired/);
    expect(pay).not.toHaveBeenCalled();
  });
});

describe('a write before the drop', () => {
  test('that finished is told on the first screen, until the caller answers', async () => {
    const pay = vi.fn();
    const phone = testPhone(bank(write('pay', pay)));
    await phone
      .dial()
      .send('1', 'Ama', '1')
      .dial()
      .expect(/^Last time: Paid Ama.\nTop/)
      .dial('*1234*1*Ama#')
      .expect(/^Last time: Paid Ama.\nTop/);
    await phone.send('2').expect(/^Help/).dial().expect(/^Top/);
    expect(pay).toHaveBeenCalledOnce();
  });

  test('is told only after the PIN, if one was given', async () => {
    const phone = testPhone(bank(undefined, { pin: check }));
    await phone
      .dial()
      .send('1', '7391', 'Ama', '1')
      .dial()
      .expect(/^Your last request has a result.\n1. Continue/);
    await phone
      .send('1')
      .expect(/^Enter your PIN/)
      .send('7391')
      .expectEnd('Paid Ama.');
  });

  test('is told even if its flow has returned to the menu', async () => {
    const states = {
      pay: call(
        write('pay', () => {}),
        { done: { next: 'paid', notice: 'Sent.' }, failed: 'paid' },
      ),
      paid: finish(),
    };
    await testPhone(bank(undefined, {}, states))
      .dial()
      .send('1', 'Ama', '1')
      .dial()
      .expect(/^Last time: Sent./);
  });

  test('behind a gate is a warning to a caller who starts over', async () => {
    await testPhone(bank(undefined, { pin: check }))
      .dial()
      .send('1', '7391', 'Ama', '1')
      .dial()
      .send('2')
      .expect(/^Your last request may have gone through.*\nTop/);
  });

  test('that took a secret is only a warning', async () => {
    const app = bank(undefined, {}, { sure: secret('Wallet PIN', { save: 'pin', next: 'pay' }) });
    await testPhone(app)
      .dial()
      .send('1', 'Ama', '7391')
      .expectEnd('Paid Ama')
      .dial()
      .expect(/^Your last request may have gone through.*\nTop/);
    expect((await explore(app)).faults).toEqual([]);
  });

  test('that the dial itself made is not made again unasked', async () => {
    const pay = vi.fn();
    const states = { pay: call(write('pay', pay), { done: 'paid', failed: 'paid' }), paid: end('Paid.') };
    const app = machine({ id: 'app', resume: true, initial: 'pay', states });
    await testPhone(app).dial().expectEnd().dial().expect('Last time: Paid.').send('1').expectEnd('Paid.');
    expect(pay).toHaveBeenCalledOnce();
    expect((await explore(app)).faults).toEqual([]);
  });

  test('is not told if the gateway reported that its screen arrived', async () => {
    const { text, send } = engine(bank());
    for (const sent of ['', '1', '1*Ama', '1*Ama*1']) await text(sent);
    await send({ phase: 'hangup', delivered: true });
    expect((await text('', { sessionId: 'b' })).text).toMatch(/^Top/);
  });

  test.each([
    ['1', /^Paid Ama.$/],
    ['2', /^Last time: Paid Ama.\nTop/],
  ])('that is still running is waited for, whether the caller answers %s or not', async (choice, expected) => {
    const [begun, finished] = [deferred(), deferred()];
    const pay = vi.fn(() => {
      begun.resolve();
      return finished;
    });
    const { text } = engine(bank(write('pay', pay)));
    for (const sent of ['', '1', '1*Ama']) await text(sent);
    void text('1*Ama*1');
    await begun;
    expect((await text('', { sessionId: 'b' })).text).toMatch(/^Your last request has a result/);
    const answered = text(choice, { sessionId: 'b' });
    setTimeout(finished.resolve, 30);
    expect((await answered).text).toMatch(expected);
    expect(pay).toHaveBeenCalledOnce();
  });

  test.each([
    [false, 'Unsure.', 1],
    [true, 'Paid Ama.', 2],
  ])('that was cut off by a crash keeps its key (idempotent: %s)', async (idempotent, expected, runs) => {
    const store = memoryStore();
    const dying = mortal(store);
    const begun = deferred();
    const keys = [];
    const run = (_, { idempotencyKey }) => {
      if (keys.push(idempotencyKey) > 1) return undefined;
      dying.die();
      begun.resolve();
      return new Promise(() => {});
    };
    const app = bank(write('pay', run, { idempotent }));
    const first = engine(app, { store: dying });
    for (const sent of ['', '1', '1*Ama']) await first.text(sent);
    void first.text('1*Ama*1');
    await begun;
    const { text } = engine(app, { store, providers: [provide(clock, () => Date.now() + MINUTE)] });
    await text('', { sessionId: 'b' });
    expect((await text('1', { sessionId: 'b' })).text).toBe(expected);
    expect(keys).toEqual(Array(runs).fill(keys[0]));
  });
});

describe("the explorer's fault mode", () => {
  test.each([{}, { pin: check }])('passes a resumable flow: %#', async (more) => {
    expect((await explore(bank(undefined, more))).faults).toEqual([]);
  });

  test('fails if a redial does not lead back to the screen', async () => {
    const surveyed = await survey(bank(), {});
    const last = surveyed.steps.find(({ state }) => state === 'transfer.sure');
    await replay(surveyed, last, true);
    const startsOver = machine({
      id: 'resume',
      initial: 'offer',
      states: { offer: show('Go', { next: 'over' }), over: finish(() => 'startOver') },
    });
    const broken = { ...surveyed, program: { ...surveyed.program, resumeOffer: startsOver } };
    await expect(replay(broken, last, true)).rejects.toThrow(/Expected the screen "To whom.*After a drop/s);
  });
});
