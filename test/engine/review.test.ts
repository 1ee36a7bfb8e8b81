import { defineApp, flow, number, read, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { expect, test } from 'vitest';
import { complaints, flowOf } from '../support/dialogues.js';

const { ask, menu, checklist, search, branch, call, review, show, end } = flow();
const asks = (save, next, more = {}) => ask(`${save}?`, { save, next, ...more });
const row = (key, more = {}) => ({ label: (context) => `${key}: ${context[key]}`, change: key, ...more });
const answers = (context) =>
  JSON.stringify(Object.fromEntries(Object.entries(context).filter(([key]) => !key.startsWith('$'))));
const done = end(answers);
const simple = (more = {}) =>
  flowOf(
    {
      name: asks('name', 'town'),
      town: asks('town', 'tip'),
      tip: show('A tip', { next: 'job' }),
      job: asks('job', 'check'),
      check: review('Check', [row('name'), row('job')], { yes: 'done', no: 'bye' }),
      done,
      bye: end('Bye'),
      ...more,
    },
    { resume: true },
  );
const filled = (app = simple(), options = {}) => testPhone(app, options).dial().send('Ama', 'Ho', '1', 'Cook');

test('a changed answer leads straight back, past questions that have no row too', () =>
  filled()
    .expect(/^Check\n1\. name: Ama\n2\. job: Cook\n3\. Confirm\n4\. Cancel\n0/)
    .send('1')
    .expect('name?')
    .send('Esi')
    .expect('1. name: Esi\n2. job: Cook')
    .send('2', 'Nurse')
    .expect('2. job: Nurse')
    .send('1', 'Efua')
    .expect('1. name: Efua')
    .send('3')
    .expectEnd('{"name":"Efua","town":"Ho","job":"Nurse"}'));

test('Back gives a change up, and a redial goes on with it', async () => {
  await filled()
    .send('1', '0')
    .expect('1. name: Ama')
    .send('1')
    .hangUp()
    .dial()
    .send('1')
    .expect('name?')
    .send('Esi')
    .expect('Check');
});

test('Home gives a change up, so that every question is asked again', () =>
  filled().send('2', '00').expect('name?').send('Kofi').expect('town?'));

test('so does a route from the review to the start', () =>
  filled(simple({ bye: branch('name') }))
    .send('1', 'Esi', '4', 'Kofi')
    .expect('town?'));

test('branches and reads on the way run again, and a write does not', async () => {
  let writes = 0;
  const app = flowOf({
    sum: asks('sum', 'to', { parse: number() }),
    to: asks('to', 'note'),
    note: call(
      write('note', () => ++writes),
      { done: 'limit' },
    ),
    limit: branch([{ when: ({ sum }) => sum > 500, next: 'tooMuch' }, 'quote']),
    tooMuch: show('Too much', { next: 'sum' }),
    quote: call(
      read('quote', (sum) => sum / 10),
      { input: ({ sum }) => sum, save: 'fee', done: 'check' },
    ),
    check: review(({ fee }) => `Fee ${fee}`, [row('sum'), row('to')], { yes: 'done' }),
    done,
  });
  await testPhone(app)
    .dial()
    .send('100', 'Esi')
    .expect('Fee 10')
    .send('1', '200')
    .expect('Fee 20')
    .send('2', 'Ama')
    .expect('Fee 20\n1. sum: 200\n2. to: Ama');
  expect(writes).toBe(1);
  await testPhone(app).dial().send('100', 'Esi', '1', '900').expect('Too much').send('1', '300').expect('to?');
});

test('a refusal that was met on the way is met again', async () => {
  const app = flowOf({
    age: asks('age', [{ when: ({ age }) => age < 18, next: 'young' }, 'check'], { parse: number() }),
    young: show('Too young', { next: 'age' }),
    check: review('Check', [row('age')], { yes: 'done' }),
    done,
  });
  await testPhone(app).dial().send('12', '1', '30', '1', '13').expect('Too young').send('1', '31').expect('age: 31');
});

test('a row names the answers that depend on it', () =>
  filled(simple({ check: review('Check', [row('name', { change: ['name', 'job'] })], { yes: 'done' }) }))
    .send('1', 'Esi')
    .expect('job?')
    .send('Nurse')
    .expect('Check'));

test('questions that a change calls for are asked, wherever they stand', async () => {
  const isFarmer = ({ farms }) => farms === true;
  const app = flowOf({
    farms: menu(
      'farms?',
      [true, false].map((farms) => ({ label: String(farms), set: { farms }, next: 'name' })),
    ),
    name: asks('name', [{ when: isFarmer, next: 'crop' }, 'town']),
    crop: asks('crop', 'town'),
    town: asks('town', [{ when: isFarmer, next: 'acres' }, 'job']),
    acres: asks('acres', 'job'),
    job: asks('job', 'check'),
    check: review('Check', [row('farms'), row('crop', { when: isFarmer }), row('acres', { when: isFarmer })], {
      yes: 'done',
    }),
    done,
  });
  await testPhone(app)
    .dial()
    .send('2', 'Ama', 'Ho', 'Cook')
    .expect('1. farms: false\n2. Confirm')
    .send('1', '1')
    .expect('crop?')
    .send('Yam')
    .expect('acres?')
    .send('3')
    .expect('2. crop: Yam\n3. acres: 3')
    .send('2', 'Rice')
    .expect('2. crop: Rice');
});

const WITH_LISTS = flowOf(
  {
    signs: checklist('Signs', { items: ['Fever', 'Cough'], label: String, save: 'signs', next: 'clinic' }),
    clinic: search('Clinic?', { items: ['Ho Post', 'Wa Post'], label: String, save: 'clinic', next: 'check' }),
    check: review('Check', [row('signs'), row('clinic')], { yes: 'save' }),
    save: call(
      write('save', () => {}),
      { done: 'done', failed: 'sorry' },
    ),
    done: end('Saved'),
    sorry: end('Sorry'),
  },
  { resume: true },
);

test('a checklist comes up with its ticks, and a search with its prompt', () =>
  testPhone(WITH_LISTS)
    .dial()
    .send('2', '99', 'ho', '1', '1')
    .expect('2. (x) Cough')
    .send('1', '99')
    .expect('signs: Fever,Cough\n2. clinic: Ho Post')
    .send('2', 'wa', '1')
    .expect('clinic: Wa Post'));

test('a service that is given the whole context gets only the answers', async () => {
  let given;
  const done = call(
    write('save', (input) => {
      given = input;
    }),
    { input: (context) => context, done: 'bye' },
  );
  await filled(simple({ done })).send('1', 'Esi', '3').expectEnd('Bye');
  expect(given).toStrictEqual({ name: 'Esi', town: 'Ho', job: 'Cook' });
});

test('the explorer covers it', async () => expect(await complaints(WITH_LISTS)).toEqual([]));

test('Confirm counts only once every answer was shown', async () => {
  const long = 'x'.repeat(100);
  await testPhone(simple())
    .dial()
    .send(long, 'Ho', '1', long)
    .expect('#. More')
    .send('3')
    .expect('2. job:')
    .send('3')
    .expect('"name"');
});

test('a Confirm does not count for answers that have changed since they were shown', async () => {
  let [fee, paid] = [1, 0];
  const app = flowOf({
    to: asks('to', 'check'),
    check: review('Check', [{ label: () => `Fee ${fee}`, change: 'to' }], { yes: 'pay' }),
    pay: call(
      write('pay', () => ++paid),
      { done: 'done' },
    ),
    done,
  });
  const phone = testPhone(app);
  await phone.dial().send('Esi');
  fee = 9;
  await phone.send('2').expect(/confirm again.*Fee 9/s);
  expect(paid).toBe(0);
});

test('a row that names no state is refused, with the nearest', () => {
  const machine = simple({ check: review('Check', [row('nmae')], { yes: 'done' }) });
  expect(() => defineApp({ machine })).toThrow(
    'app.check changes "nmae", which is no state beside it. Did you mean "name"?',
  );
});
