import { deferredWrite, deferredWrites, flow, number, OutcomeUnknownError, provide, sendSms } from 'starhash';
import { explore } from 'starhash/testing';
import { expect, test } from 'vitest';
import { flowOf } from '../support/dialogues.js';
import { AMA, approvalOf, check, DAY, ESI, KOFI, loans, phoneOn, YAW } from '../support/savings.js';

const { ask, askPin, askPhones, call, confirm, end, finish, wait } = flow();
const [YES, NO] = ['1', '2'];

async function asked(options, phoneOptions) {
  const { app, paid } = loans(options);
  const ama = phoneOn(app, phoneOptions);
  await ama.dial().send('1', YES).expectEnd('by SMS').moveClock(0);
  const answer = (number, key) =>
    ama.another(number).dial().send('1').expect('Lend 50?').send(key).expectEnd().moveClock(0);
  return { ama, paid, answer };
}

test('each phone gets an SMS and an offer, and the outputs come back once all agree', async () => {
  const { ama, paid, answer } = await asked();
  await ama.another(KOFI).expectSms('Loan of 50\nDial *1234# to answer.');
  await ama.dial().expect(/^Top/);
  await answer(ESI, YES);
  expect(paid).toEqual([]);
  await ama
    .another(ESI)
    .dial()
    .expect(/^Top/)
    .restart()
    .moveClock(2 * DAY);
  await answer(KOFI, YES);
  await ama.moveClock(5 * DAY);
  expect([paid, await ama.allSms(), ama.problems()]).toEqual([[50], [`Paid. ${KOFI}=true,${ESI}=true`], []]);
  expect(await ama.another(KOFI).allSms()).toHaveLength(1);
});

test.each([
  [undefined, [NO], 'Refused.', 0],
  [2, [YES, YES], 'Paid.', 0],
  [2, [NO, NO], 'Refused.', 0],
  [2, [NO, YES, YES], 'Paid.', 0],
  [2, [NO, YES], 'Nobody answered.', 3 * DAY],
  [1, [], 'Nobody answered.', 3 * DAY],
])(
  'of three, with need %s, the answers %j give "%s", and what is left is withdrawn',
  async (need, keys, result, waitMs) => {
    const phones = [KOFI, ESI, YAW];
    const { ama, paid, answer } = await asked({ ask: { phones, need } });
    for (const [index, key] of keys.entries()) await answer(phones[index], key);
    if (waitMs) {
      await ama.moveClock(waitMs - 60_000);
      expect(await ama.allSms()).toEqual([]);
      await ama.moveClock(61_000);
    }
    await ama.another(YAW).dial().expect(/^Top/);
    expect([await ama.allSms(), paid.length]).toEqual([[expect.stringContaining(result)], Number(result === 'Paid.')]);
  },
);

test.each([[[KOFI, KOFI]], [[AMA, KOFI]], [[]], [[KOFI, '0241234567']]])(
  '%j are not enough distinct phones',
  async (phones) => {
    const ama = phoneOn(loans({ ask: { phones: () => phones } }).app);
    await ama.dial().send('1', YES).expectEnd('Cannot ask.').moveClock(0);
    expect(await ama.another(KOFI).allSms()).toEqual([]);
  },
);

test('too few phones with no `failed` route are a problem that names its cause once', async () => {
  const ama = phoneOn(loans({ ask: { phones: () => [KOFI], need: 2, failed: undefined } }).app);
  await ama.dial().send('1', YES).expectEnd('went wrong');
  expect(
    ama
      .problems()
      .at(-1)
      .match(/needs 2 to agree/g),
  ).toHaveLength(1);
});

test('only true agrees, unless `agrees` says otherwise', async () => {
  const approval = approvalOf({ agree: finish(() => 'no'), refuse: end('Noted.') });
  const plain = await asked({ approval, ask: { phones: KOFI } });
  await plain.answer(KOFI, YES);
  await plain.ama.expectSms('Refused.');
  const own = await asked({ approval, ask: { phones: [KOFI, ESI], need: 1, agrees: (output) => output.length === 2 } });
  await own.answer(ESI, NO);
  await own.answer(KOFI, YES);
  await own.ama.expectSms(`Paid. ${KOFI}=no,${ESI}=undefined`);
});

test('an answer that has won counts after the deadline', async () => {
  let started;
  const pledge = deferredWrite('pledge', (_, given) => (started = given), { withinMs: 9 * DAY });
  const approval = approvalOf({ agree: call(pledge, { done: 'pledged' }), pledged: finish(() => true) });
  const { ama, paid, answer } = await asked({ approval, ask: { phones: KOFI } });
  await answer(KOFI, YES);
  await ama.moveClock(4 * DAY);
  expect(await ama.allSms()).toEqual([]);
  await started.use(deferredWrites).finish(started.idempotencyKey, { status: 'done' });
  await ama.expectSms('Paid.');
  await ama.another(KOFI).expectSms('has been processed');
  expect(paid).toEqual([50]);
});

test.each([
  ['a time', () => wait({ forMs: 30 * DAY, next: 'sure' })],
  [
    'yet another phone',
    () =>
      askPhones(approvalOf({}, { id: 'second' }), {
        ...{ phones: YAW, withinMs: 30 * DAY, input: () => ({ sum: 50 }) },
        ...{ agreed: 'agree', refused: 'refuse', unanswered: 'refuse' },
      }),
  ],
])('an asked flow that waits for %s before any answer ends at the deadline too', async (_, first) => {
  const approval = approvalOf({ first: first() }, { initial: 'first' });
  const { ama } = await asked({ approval, ask: { phones: KOFI } });
  await ama.moveClock(3 * DAY + 60_000);
  expect(await ama.allSms()).toEqual(['Nobody answered.']);
  await ama.another(YAW).dial().expect(/^Top/);
});

test('the asked phone inherits no gate that the asker has passed', async () => {
  const approval = approvalOf({ pin: askPin(check, { next: 'sure' }) }, { initial: 'pin' });
  const ama = phoneOn(loans({ approval, states: { top: askPin(check, { next: 'sure' }) } }).app);
  await ama.dial().send('7391', YES).moveClock(0);
  await ama
    .another(KOFI)
    .dial()
    .send('1')
    .expect(/^Enter your PIN/);
});

test('where nothing marks a repeat, a copy of the key that took the offer gives no consent', async () => {
  const ama = phoneOn(
    loans({ ask: { phones: KOFI }, states: { top: confirm('Borrow?', { yes: 'ask', no: 'top' }) } }).app,
    { gateway: 'nalo' },
  );
  await ama.dial().send(YES).moveClock(0);
  const kofi = ama.another(KOFI);
  await kofi.dial().send('1').expect('Lend 50?').send('1').expect('Please confirm again').send('1').moveClock(0);
  expect(await ama.allSms()).toEqual([]);
});

test.each([
  [['072'], 'Refused.'],
  [['071', YES], `Paid. ${KOFI}=true`],
])(
  'where nothing marks a repeat, a No that may be a copy is put as the same question, and %j gives "%s"',
  async (keys, result) => {
    const ama = phoneOn(
      loans({ ask: { phones: KOFI }, states: { top: confirm('Borrow?', { yes: 'ask', no: 'top' }) } }).app,
      { gateway: 'nalo' },
    );
    for (const asker of [ama.another(YAW), ama]) await asker.dial().send(YES).moveClock(1000);
    const kofi = ama.another(KOFI);
    await kofi.dial().send('2', NO).expect('Please confirm again.\nLend 50?\n071. Yes\n072. No');
    const { text } = await kofi.send(...keys);
    const [, key] = /(\d+)\. Yes/.exec(text) ?? [];
    if (key) await kofi.send(key);
    await ama.moveClock(0);
    expect(await ama.allSms()).toEqual([result]);
  },
);

test('where nothing marks a repeat, a copy of a wrong entry does not use up the last attempt', async () => {
  const sure = ask('Code?', { parse: number(), attempts: 3, exhausted: 'refuse', next: 'agree' });
  const options = { approval: approvalOf({ sure }), ask: { phones: KOFI } };
  const { app, paid } = loans(options);
  const ama = phoneOn(app, { gateway: 'nalo' });
  await ama.dial().send('1', YES, '071').moveClock(0);
  await ama
    .another(KOFI)
    .dial()
    .send('1', 'y', 'x', 'x')
    .expect('Code?')
    .send('4821')
    .expectEnd('Thank you')
    .moveClock(0);
  expect(paid).toEqual([50]);
  for (const gateway of [undefined, 'nalo'])
    expect((await explore(app, { gateway })).faults.filter(({ kind }) => kind === 'replay')).toEqual([]);
});

test('a flow goes on to its timer from an SMS in doubt, by its `unknown` route', async () => {
  const states = {
    paid: call(sendSms, { input: () => ({ text: 'Paid.' }), done: 'wait', unknown: 'wait' }),
    wait: wait({ forMs: DAY, next: 'due' }),
    due: end('Due.'),
  };
  const providers = [provide(sendSms, () => Promise.reject(new OutcomeUnknownError()))];
  const { ama, answer } = await asked({ ask: { need: 1 }, states }, { providers });
  await answer(KOFI, YES);
  await ama.moveClock(DAY + 60_000);
  expect(await ama.allSms()).toEqual(['Due.']);
});

test('the same request is asked about while it waits', async () => {
  const { ama } = await asked();
  await ama.moveClock(DAY).dial().send('1', YES).expect('Do it again?');
});

test('one caller cannot flood a phone with SMS, nor crowd another out of its offer', async () => {
  const approval = approvalOf({}, { title: ({ sum }) => sum });
  const main = flowOf({
    sum: ask('How much?', { save: 'sum', next: 'ask' }),
    ask: askPhones(approval, {
      phones: KOFI,
      input: ({ sum }) => ({ sum }),
      withinMs: DAY,
      agreed: 'bye',
      refused: 'bye',
      unanswered: 'bye',
    }),
    bye: end('Bye.'),
  });
  const ama = phoneOn(main);
  for (let sum = 10; sum < 20; sum++) await ama.dial().send(String(sum)).moveClock(1000);
  await ama.another(ESI).dial().send('77').moveClock(0);
  const kofi = ama.another(KOFI);
  expect((await kofi.allSms()).map((text) => text.slice(0, 2))).toEqual(['10', '11', '12', '77']);
  await kofi.dial().expect(/1. 10\n2. 77\n3. 11/);
});

test('options are checked where they are declared', () => {
  for (const [ask, cause] of [
    [{ withinMs: undefined }, 'withinMs is undefined'],
    [{ need: 0 }, 'need is 0'],
    [{ phones: 233 }, 'phones is 233'],
    [{ unanswered: undefined }, 'unanswered is undefined'],
  ])
    expect(() => loans({ ask })).toThrow(cause);
});
