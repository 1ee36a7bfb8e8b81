import { flow, phone as phoneNumber } from 'starhash';
import { testPhone } from 'starhash/testing';
import { afterAll, expect, test } from 'vitest';
import { complaints, flowOf } from '../support/dialogues.js';
import { conEnd, serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';

const { menu, ask, smsCode, review, show, end } = flow();
const MINUTE = 60_000;
const other = flowOf(
  {
    name: ask('Name?', { save: 'name', next: 'number' }),
    number: ask('Number?', { parse: phoneNumber(), save: 'number', next: 'code' }),
    code: smsCode({ to: ({ number }) => number, next: 'check', exhausted: 'help', failed: 'help' }),
    check: review(
      'Check',
      [
        { label: 'Name', change: 'name' },
        { label: 'Number', change: 'number' },
      ],
      { yes: 'done' },
    ),
    help: show('Ask for help'),
    done: end('Done'),
  },
  { id: 'other', resume: true },
);
const app = flowOf({
  start: menu('Start', [
    { label: 'Own', next: 'code' },
    { label: 'Other', flow: other },
    { label: 'Pay', next: 'pay' },
  ]),
  code: smsCode({ next: 'proved' }),
  pay: smsCode({ message: (_, { value }) => `${value} pays 50`, digits: 4, next: 'proved' }),
  proved: end('Proved'),
});

const first = testPhone(app, { deadlineMs: 60_000 });
afterAll(first.close);
let phones = 0;
const nextNumber = () => `+2332400${String(++phones).padStart(5, '0')}`;
const codeOf = async (phone) => /\d{4,}/.exec(await phone.readSms())[0];
const wrong = (code) => code.replace(/\d/, (digit) => (Number(digit) + 1) % 10);

async function asked() {
  const number = nextNumber();
  const phone = first.another(number);
  await phone.dial().send('1').expect(`SMS to ${number}\n1. Send again`).repeat();
  return { phone, code: await codeOf(phone) };
}

test('a code lets the caller through once, also after a redial', async () => {
  const { phone, code } = await asked();
  await phone.hangUp().dial().send('1', '12').expect('Enter 6 digits').send(code).expectEnd('Proved').repeat();
  await phone.dial().send('1');
  const second = await codeOf(phone);
  if (second !== code) await phone.send(code).expect('Wrong code. 2 tries left.');
  await phone.send(second).expectEnd('Proved');
});

test('tries are counted across dialogues, and end the code', async () => {
  const { phone, code } = await asked();
  await phone.send(wrong(code)).repeat().expect('2 tries left').dial().send('1', wrong(code)).expect('1 try left');
  await phone.moveClock(MINUTE).send('1').expect('comes again').send(wrong(code)).expectEnd('Too many wrong');
});

test('a code expires, and a new one can be had', async () => {
  const { phone, code } = await asked();
  await phone
    .moveClock(2 * MINUTE)
    .send('12')
    .moveClock(2 * MINUTE)
    .send('12')
    .moveClock(MINUTE)
    .send(code)
    .expect('has expired')
    .send('1');
  await phone.send(await codeOf(phone)).expectEnd('Proved');
});

test('resends bring the same code, not too soon and not too often', async () => {
  const { phone, code } = await asked();
  await phone.send('1').expect(/^Wait \d+ seconds?/);
  for (const _ of [1, 2]) {
    await phone.moveClock(MINUTE).send('1').expect('comes again');
    expect(await codeOf(phone)).toBe(code);
  }
  await phone.moveClock(MINUTE).send('1').expect('No more codes for 57 minutes');
  await phone
    .moveClock(10 * MINUTE)
    .dial()
    .send('1')
    .expectEnd('No more codes for 47 minutes');
  await phone
    .moveClock(47 * MINUTE)
    .dial()
    .send('1');
  await phone.send(await codeOf(phone)).expectEnd('Proved');
});

test('a code is good only for the text that it came in', async () => {
  const { phone } = await asked();
  await phone.dial().send('3');
  const text = await phone.readSms();
  expect(text).toMatch(/^\d{4} pays 50$/);
  await phone.send(text.slice(0, 4)).expectEnd('Proved');
});

test('a review asks for a code again only when the number has changed', async () => {
  const [one, two] = [nextNumber(), nextNumber()];
  const phone = first.another(nextNumber());
  await phone.dial().send('2', 'Ama', one).hangUp().dial().send('1').expect(`SMS to ${one}`);
  await phone
    .send(await codeOf(first.another(one)))
    .expect('Check')
    .send('1', 'Esi')
    .expect('Check')
    .send('2', one)
    .expect('Check');
  await phone
    .send('2', two)
    .expect(`SMS to ${two}`)
    .send(await codeOf(first.another(two)))
    .expect('Check');
});

test("one caller cannot text numbers without end, nor others use up an owner's codes", async () => {
  const spammer = first.another(nextNumber());
  await spammer.dial().send('2', 'Ama');
  for (let count = 0; count < 10; count++) await spammer.send(nextNumber()).expect('SMS to').send('0');
  await spammer.send(nextNumber()).expect('Ask for help');

  const victim = nextNumber();
  for (let count = 0; count < 10; count++)
    await first.another(nextNumber()).dial().send('2', 'Ama', victim).expect('SMS to');
  await first.another(nextNumber()).dial().send('2', 'Ama', victim).expect('Ask for help');
  await first.another(victim).dial().send('1').expect('SMS to');
});

test('the explorer covers it', async () => expect(await complaints(app)).toEqual([]));

test('a limit out of range is named', () => expect(() => smsCode({ next: 'a', digits: 3 })).toThrow('digits is 3'));

needing('postgres')('on PostgreSQL', () => {
  test('guesses at once cannot outrun the count, and the code is nowhere in the clear', async () => {
    const settings = await sharedSettings();
    const server = await serve({ machine: app }, settings);
    const calls = Array.from({ length: 8 }, () => conEnd());
    await Promise.all(calls.map((call) => call.send(server, '1')));
    const messages = async () => (await (await fetch(`${server.url}/api/sms`)).json()).messages;
    const [code] = /\d{6}/.exec(await until(async () => (await messages())[0]?.text));
    expect(await messages()).toHaveLength(1);
    const replies = await Promise.all(calls.map((call) => call.send(server, wrong(code))));
    expect(replies.filter((reply) => reply.includes('Wrong code'))).toHaveLength(2);
    expect(await calls[replies.findIndex((reply) => reply.includes('Wrong code'))].send(server, code)).toMatch(
      /^END Too many/,
    );
    const stored = await Promise.all(
      ['select sealed_code, purpose from starhash_code', 'select data from starhash_session'].map((text) =>
        query(settings.DATABASE_URL, text),
      ),
    );
    expect(JSON.stringify(stored) + server.logged()).not.toMatch(new RegExp(`(?<![\\d.])${code}(?!\\d)`));
  });

  test('in production it needs an SMS provider', async () => {
    const settings = { ...(await sharedSettings()), NODE_ENV: 'production', GATEWAY_AUTH: 'none' };
    await expect(serve({ machine: app }, settings)).rejects.toThrow('SMS_PROVIDER is required');
  });
});
