import { database, deferredWrite, deferredWrites, flow, flows, sendSms, transactionalWrite, write } from 'starhash';
import { describe, expect, test } from 'vitest';
import { countUnsettled } from '../../src/db/journal/count-unsettled.js';
import { flowOf } from '../support/dialogues.js';
import { AMA, check, DAY, KOFI, phoneOn, withFlows } from '../support/savings.js';

const { machine, ask, askPin, confirm, call, wait, end, finish } = flow();
const named = (id, states, more = {}) => machine({ id, initial: Object.keys(states)[0], states, ...more });
const OFFER = /^Waiting for you:\n1. /;

function recorded(name, options) {
  const inputs = [];
  return Object.assign(
    write(name, (input) => void inputs.push(input), options),
    { inputs },
  );
}

const unsettled = async (use) => (await countUnsettled(use(database), 'starhash:', Date.now())).count;

describe('a flow with no dial', () => {
  test('starts once for its key, and sends its last screen unless it is silent', async () => {
    const pay = recorded('pay');
    const dividend = named('dividend', {
      pay: call(pay, { input: ({ sum }) => sum, done: 'paid' }),
      paid: end(({ sum }) => `You get ${sum}.`),
    });
    const other = named('other', { done: finish(() => ({ score: 3 })) });
    const { phone, start, started } = await withFlows([dividend, other]);
    expect(await start(dividend, { input: { sum: 5, year: 1 } })).toBe(true);
    expect(await start(dividend, { input: { year: 1, sum: 5 } })).toBe(false);
    for (const [logic, more] of [
      [dividend, { input: { sum: 6, year: 1 } }],
      [dividend, { phone: KOFI, input: { sum: 5, year: 1 } }],
      [other, { input: { sum: 5, year: 1 } }],
    ])
      await expect(start(logic, more)).rejects.toThrow('another id, phone or input');
    await start(dividend, { key: 'quiet', input: { sum: 7 }, silent: true });
    await start(other, { key: 'other' });
    expect([pay.inputs, await phone.allSms()]).toEqual([[5, 7], ['You get 5.']]);
    expect(await Promise.all(['k', 'other', 'none'].map((key) => started().find(key)))).toEqual([
      { state: 'finished' },
      { state: 'finished', output: { score: 3 } },
      undefined,
    ]);
    expect(phone.problems()).toEqual([]);
  });

  test('refuses what it cannot start, with the cause', async () => {
    const hello = named('hello', { bye: end('Hello.') });
    const { start, state } = await withFlows([hello]);
    const circular = {};
    circular.self = circular;
    for (const [more, cause] of [
      [{ key: '' }, 'key is'],
      [{ phone: '024 123 4567' }, 'international number'],
      [{ withinMs: Number.NaN }, 'withinMs is NaN'],
      [{ serviceCode: '*9#' }, "one of the app's codes"],
      [{ input: { pin: { $secret: 'v1.x' } } }, 'has a secret in "pin"'],
      [{ input: { big: 1n } }, 'plain data'],
      [{ input: circular }, 'plain data'],
    ])
      await expect(start(hello, more)).rejects.toThrow(cause);
    await expect(start(named('unlisted', { bye: end('Bye.') }))).rejects.toThrow("list this flow in the app's `flows`");
    expect(await state()).toBeUndefined();
    expect(() => phoneOn({ machine: hello, flows: [hello, named('hello', { a: end('A') })] })).toThrow(
      'Two flows with no dial',
    );
  });

  test("starts exactly if its starter's transaction commits", async () => {
    const hello = named('hello', { bye: end('Hello.') });
    const starting = transactionalWrite('starting', async (isGood, { use }) => {
      await use(flows).start(hello, { phone: AMA, key: `in write ${isGood}` });
      if (!isGood) throw new Error('No.');
    });
    const main = flowOf({
      which: ask('Good?', { save: 'good', next: 'go' }),
      go: call(starting, { input: ({ good }) => good === 'y', done: 'bye', failed: 'sorry' }),
      bye: end('Bye.'),
      sorry: end('Sorry.'),
    });
    const { phone, use, started, state } = await withFlows([hello], { app: { machine: main } });
    const failing = use(database)
      .transaction()
      .execute(async (transaction) => {
        await started().start(hello, { phone: AMA, key: 'k', transaction });
        throw new Error('Rolled back.');
      });
    await expect(failing).rejects.toThrow('Rolled back');
    await phone.dial().send('n').expectEnd('Sorry').dial().send('y').expectEnd('Bye').moveClock(0);
    expect([await state(), await state('in write false'), await state('in write true')]).toEqual([
      undefined,
      undefined,
      'finished',
    ]);
    expect(await phone.allSms()).toEqual(['Hello.']);
  });

  test('that an error ends goes to an operator, and its phone hears nothing untrue', async () => {
    const failing = write('failing', () => Promise.reject(new Error('No funds.')));
    const broken = named('broken', { pay: call(failing, { done: 'paid' }), paid: end('Paid.') });
    const routed = named('routed', {
      pay: call(failing, { done: 'paid', failed: 'sorry' }),
      paid: end('Paid.'),
      sorry: end('Not paid.'),
    });
    const { phone, start, use, state } = await withFlows([broken, routed]);
    await start(routed, { key: 'routed' });
    expect(await unsettled(use)).toBe(0);
    await start(broken);
    expect([await unsettled(use), await state(), await phone.allSms()]).toEqual([1, 'running', ['Not paid.']]);
  });

  test('asks after a payment, when its phone dials', async () => {
    let key;
    const collect = deferredWrite('collect', (_, call) => (key = call.idempotencyKey));
    const order = named('order', {
      collect: call(collect, { done: 'where' }),
      where: ask('Where to?', { save: 'town', next: 'done' }),
      done: finish(({ town }) => town),
    });
    const { phone, start, started, use } = await withFlows([order]);
    await start(order);
    expect(await started().cancel('k')).toBe(false);
    await use(deferredWrites).finish(key, { status: 'done' });
    await phone.expectSms('Dial *1234# to answer').dial().send('1', 'Ho').expectEnd('We have your answer');
    expect(await started().find('k')).toEqual({ state: 'finished', output: 'Ho' });
  });
});

describe('its question', () => {
  const book = recorded('book');
  const visit = named(
    'visit',
    {
      day: ask('Which day?', { save: 'day', next: 'sure' }),
      sure: confirm(({ day }) => `Book ${day}?`, { yes: 'book', no: 'day' }),
      book: call(book, { input: ({ day }) => day, done: 'again' }),
      again: confirm('Remind you?', { yes: 'bye', no: 'bye' }),
      bye: end('Booked.'),
    },
    { title: 'Your visit' },
  );
  const booked = async (options) => {
    book.inputs.length = 0;
    const all = await withFlows([visit], options);
    await all.start(visit);
    return all;
  };

  test('waits through drops and restarts, is no doubt, and never goes back over a write', async () => {
    const { phone, use, started, state } = await booked();
    expect(await phone.allSms()).toEqual(['Your visit\nDial *1234# to answer.']);
    expect([await started().find('k'), await unsettled(use)]).toEqual([
      { state: 'waiting', waitsFor: 'answer', until: expect.any(Number) },
      0,
    ]);
    await phone
      .dial()
      .expect(/^Waiting for you:\n1. Your visit\n2. Main menu/)
      .send('2')
      .expect(/^Top/);
    await phone
      .dial()
      .send('1', 'Monday')
      .expect('Book Monday?')
      .hangUp()
      .restart()
      .moveClock(2 * DAY);
    await phone.dial().send('1').expect('Which day?').send('*').dial().send('1', 'Friday', '1').expect('Remind you?');
    await phone
      .send('00')
      .expect('Invalid choice')
      .hangUp()
      .moveClock(6 * DAY);
    await phone
      .dial()
      .send('1')
      .expect(/^Remind you/)
      .send('2')
      .expectEnd('Booked.')
      .repeat()
      .dial()
      .expect(/^Top/);
    expect([book.inputs, await state(), (await phone.allSms()).length, phone.problems()]).toEqual([
      ['Friday'],
      'finished',
      1,
      [],
    ]);
  });

  test.each([
    ['a cancel', 'cancelled', ({ started }) => started().cancel('k')],
    ['its deadline', 'expired', ({ phone }) => phone.moveClock(61_000)],
    ['a second dialogue', 'finished', ({ phone }) => phone.another(AMA).dial().send('1', 'Sunday', '1', '1')],
  ])('is closed to an open dialogue by %s', async (_, ending, close) => {
    const all = await booked({ settings: { SESSION_TTL_SECONDS: '86400' } });
    await all.phone
      .moveClock(7 * DAY - 60_000)
      .dial()
      .send('1', 'Monday')
      .expect('Book Monday?');
    await close(all);
    await all.phone.send('1').expectEnd('no longer open');
    expect([book.inputs, await all.state()]).toEqual([ending === 'finished' ? ['Sunday'] : [], ending]);
    expect(await all.started().cancel('k')).toBe(false);
  });

  test("stands behind the app's gate and middleware, and takes no shortcut", async () => {
    let isBlocked = false;
    const main = flowOf({ sum: ask('How much?', { save: 'sum', next: 'bye' }), bye: end('Bye.') }, { pin: check });
    const middleware = [(hop, next) => (isBlocked ? hop.end('Blocked.') : next())];
    const { phone } = await booked({ app: { machine: main, middleware, shortcuts: ['?'] } });
    await phone
      .dial()
      .expect(/^Enter your PIN/)
      .send('1111')
      .expect('Wrong PIN')
      .send('7391')
      .expect(OFFER);
    await phone
      .send('2')
      .expect(/^How much/)
      .dial('*1234*1#')
      .expect(/^Enter your PIN/)
      .send('7391')
      .expect(/^How much/);
    isBlocked = true;
    await phone.dial().expectEnd('Blocked.');
  });

  test('asks again for a PIN that an earlier dial gave, and outlasts wrong ones', async () => {
    const guarded = named('guarded', {
      pin: askPin(check, { next: 'note' }),
      note: call(recorded('note'), { done: 'secret' }),
      secret: confirm('Your balance is 9. More?', { yes: 'bye', no: 'bye' }),
      bye: end('Bye.'),
    });
    const { phone, start, state } = await withFlows([guarded]);
    await start(guarded);
    await phone.dial().send('1', '1111', '2222', '3333').expectEnd('Too many');
    await phone.dial().send('1', '7391').expect('balance').hangUp();
    await phone
      .dial()
      .send('1')
      .expect(/^Enter your PIN/)
      .send('7391')
      .expect('balance')
      .send('1')
      .expectEnd('Bye.');
    expect(await state()).toBe('finished');
  });
});

describe('wait', () => {
  const reminding = (options) =>
    flowOf({
      lend: call(
        write('lend', () => {}),
        { done: 'wait' },
      ),
      wait: wait({ next: 'due', pending: 'lent', failed: 'lent', ...options }),
      lent: end('Lent.', { afterWrite: true }),
      due: end('It is due.'),
    });

  test.each([
    [{ forMs: 30 * DAY }],
    [{ forMs: () => 30 * DAY }],
    [{ until: '2027-01-31' }],
    [{ until: () => '2027-01-31T00:00' }],
    [{ until: () => '2027-01-31T03:00+03:00' }],
    [{ until: () => new Date('2027-01-31') }],
  ])('goes on at its time: %o', async (options) => {
    const phone = phoneOn(reminding(options), { startAt: '2027-01-01T00:00Z' });
    await phone
      .dial()
      .expectEnd('Lent.')
      .moveClock(30 * DAY - 60_000)
      .restart();
    expect(await phone.allSms()).toEqual([]);
    await phone.moveClock(120_000);
    expect([await phone.allSms(), phone.problems()]).toEqual([['It is due.'], []]);
  });

  test('goes on after an outage of any length, and at once for a time that has passed', async () => {
    await phoneOn(reminding({ forMs: DAY }))
      .dial()
      .restart({ downMs: 400 * DAY })
      .expectSms('It is due.');
    await phoneOn(reminding({ until: 0 }))
      .dial()
      .expectSms('It is due.');
  });

  test('refuses what is no time', async () => {
    for (const options of [{}, { forMs: 1, until: 1 }, { forMs: Number.NaN }, { until: '31/01/2027' }])
      expect(() => reminding(options)).toThrow(/wait\(\)/);
    for (const options of [{ until: () => '31/01/2027' }, { forMs: () => undefined }, { until: () => 9e15 }]) {
      const phone = phoneOn(reminding(options));
      await phone.dial();
      expect(phone.problems().join()).toMatch(/no time|ten years/);
    }
  });

  test('can loop, and be cancelled', async () => {
    const nagging = named('nagging', {
      wait: wait({ forMs: DAY, next: 'nag' }),
      nag: call(sendSms, { input: () => ({ text: 'Pay.' }), done: 'wait' }),
    });
    const { phone, start, started, state } = await withFlows([nagging]);
    await start(nagging);
    await phone.moveClock(3.5 * DAY);
    expect(await started().cancel('k')).toBe(true);
    await phone.moveClock(3 * DAY);
    expect([await phone.allSms(), await state(), phone.problems()]).toEqual([
      ['Pay.', 'Pay.', 'Pay.'],
      'cancelled',
      [],
    ]);
  });

  test('before a payment makes the same order be asked about', async () => {
    const pay = recorded('pay');
    const phone = phoneOn(
      flowOf({
        sum: ask('How much?', { save: 'sum', next: 'sure' }),
        sure: confirm(({ sum }) => `Pay ${sum} tomorrow?`, { yes: 'wait', no: 'sum' }),
        wait: wait({ forMs: DAY, next: 'pay' }),
        pay: call(pay, { input: ({ sum }) => sum, done: 'paid' }),
        paid: end('Paid.'),
      }),
    );
    await phone.dial().send('5', '1').expectEnd('by SMS').dial().send('6', '1').expectEnd('by SMS');
    await phone
      .dial()
      .send('5', '1')
      .expect('Do it again?')
      .send('2')
      .moveClock(2 * DAY);
    expect(pay.inputs).toEqual(['5', '6']);
  });
});
