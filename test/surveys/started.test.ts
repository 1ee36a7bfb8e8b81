import { flows, number, pinCheck, questionnaire, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { afterAll, expect, test } from 'vitest';
import { DAY, kit } from './support.js';

const { machine, menu, ask, askPin, confirm, call, wait, end } = kit;

const poll = questionnaire(
  'poll',
  ['a', 'b', 'c'].map((id) => ({ id, prompt: `${id}?` })),
  { keepAnswers: true },
);
const sent = [];
const submit = write('submit', ({ acres, bags, price }) => void sent.push([acres, bags, price]));
const season = machine({
  id: 'season',
  title: 'Season',
  keepAnswers: true,
  initial: 'acres',
  states: {
    acres: ask('Acres?', { parse: number(), save: 'acres', next: 'grow' }),
    grow: wait({ forMs: 90 * DAY, next: 'bags' }),
    bags: ask('Bags?', { parse: number(), save: 'bags', next: 'gate' }),
    gate: askPin(
      pinCheck('check', (typed) => typed === '7391'),
      { next: 'price' },
    ),
    price: ask('Price?', { parse: number(), save: 'price', next: 'sure' }),
    sure: confirm(({ bags, price }) => `${bags} at ${price}?`, { yes: 'submit', no: 'bags' }),
    submit: call(submit, { input: (context) => context, done: 'thanks' }),
    thanks: end('Thank you.'),
  },
});
const start = write('start', (id, { use, caller }) =>
  use(flows).start({ poll, season }[id], { phone: caller.phone, key: `${id} ${caller.phone}` }),
);
const starting = (id) => call(start, { input: () => id, done: 'bye' });
const main = machine({
  id: 'main',
  initial: 'menu',
  states: {
    menu: menu(
      'Menu',
      ['poll', 'season'].map((next) => ({ label: next, next })),
    ),
    poll: starting('poll'),
    season: starting('season'),
    bye: end('Bye.'),
  },
});
const first = testPhone({ machine: main, flows: [poll, season] });
afterAll(first.close);

test('a started survey goes on from its kept answers, and Back leads into them', async () => {
  await first.dial().send('1').expectSms('to answer').dial().send('1').expect('a?').send('x', 'y').hangUp();
  await first
    .moveClock(2 * DAY)
    .restart()
    .dial()
    .send('1')
    .expect('c?')
    .send('0')
    .expect('b?')
    .send('Y')
    .hangUp();
  await first.dial().send('1').expect('c?').send('z').expectEnd('We have your answer').dial().expect('Menu');
  expect(await first.responses(poll)).toMatchObject([{ status: 'finished', answers: { a: 'x', b: 'Y', c: 'z' } }]);
});

test('it may wait between its parts, and shows what is behind a PIN only after it', async () => {
  const phone = first.another('+233209876543');
  await phone
    .dial()
    .send('2')
    .expectSms('Season')
    .dial()
    .send('1', '4')
    .expectEnd()
    .moveClock(91 * DAY);
  await phone.dial().send('1').expect('Bags?').send('30', '7391', '200').hangUp();
  await phone
    .dial()
    .send('1')
    .expect('Enter your PIN')
    .send('7391')
    .expect('30 at 200?')
    .send('1')
    .expectEnd('Thank you.');
  expect(sent).toEqual([[4, 30, 200]]);
  expect(await phone.responses(season)).toMatchObject([
    { status: 'finished', answers: { acres: 4, bags: 30, price: 200 } },
  ]);
  expect(phone.problems()).toEqual([]);
});
