import { catalogue, flow, read } from 'starhash';
import { testPhone } from 'starhash/testing';
import { expect, test } from 'vitest';
import { complaints, flowOf } from '../support/dialogues.js';

const { checklist, menu, show, end } = flow();
const SIGNS = ['Fever', 'Cough', 'Rash', 'Pain', 'Chills'];
const appWith = (options, more = {}) =>
  flowOf(
    {
      start: menu('Start', [{ label: 'Signs', next: 'signs' }]),
      signs: checklist('Signs', { items: SIGNS, label: String, save: 'signs', next: 'told', ...options }),
      told: end(({ signs }) => `[${signs}]`),
      ...more,
    },
    { resume: true },
  );
const at = (options, more) => testPhone(appWith(options, more)).dial().send('1');

test('a tick keeps the page, a second one clears it, and Done stands on every page', async () => {
  await at({ pageSize: 2 })
    .expect(/^Signs\n1\. \( \) Fever\n2\. \( \) Cough\n99\. Done\n#\. More\n0\. Back\n\*\. Exit$/)
    .send('#', '4')
    .expect(/^3\. \( \) Rash\n4\. \(x\) Pain\n99\. Done\n#/)
    .send('3', '4', '1')
    .expect(/^3\. \(x\) Rash\n4\. \( \) Pain/)
    .send('99')
    .expectEnd('[Fever,Rash]');
});

test.each(['1,3', '3, 1', '1 3', '1.3', '١،٣', '1,3,1,'])('"%s" chooses both and goes on', (entry) =>
  at().send(entry).expectEnd('[Fever,Rash]'),
);

test('typed numbers join the ticks', () => at().send('2', '5,1').expectEnd('[Fever,Cough,Chills]'));

test.each(['1,6', '1,99', '1,x', ',', '1,0'])('"%s" is refused whole', (entry) =>
  at()
    .send(entry)
    .expect(/^Invalid choice.\nSigns\n1\. \( \)/),
);

test('the limits hold for ticks, for typed numbers and for Done', async () => {
  const phone = at({ min: 2, max: 3 });
  await phone
    .send('1', '99')
    .expect('Choose at least 2.')
    .send('2,3,4')
    .expect('Choose at most 3.')
    .send('2', '3', '4')
    .expect('Choose at most 3.')
    .send('1', '4', '99')
    .expectEnd('[Cough,Rash,Pain]');
  await at({ min: 0 }).send('99').expectEnd('[]');
  expect(() => appWith({ min: 3, max: 2 })).toThrow('min is 3 and max is 2');
});

test('Back leaves the screen with its ticks, and a redial keeps them', async () => {
  await at()
    .send('1', '2', '0')
    .expect('Start')
    .send('1')
    .expect('1. ( ) Fever')
    .send('3')
    .hangUp()
    .dial()
    .send('1')
    .expect('3. (x) Rash')
    .send('99')
    .expectEnd('[Rash]');
});

test('items may start ticked, and come from a read', async () => {
  const from = read('signs', () => SIGNS);
  const signs = checklist('Signs', {
    from,
    label: String,
    ticked: () => ['Cough', 'Gone'],
    save: 'signs',
    next: 'told',
  });
  await at({}, { signs }).expect('2. (x) Cough').send('1', '99').expectEnd('[Fever,Cough]');
});

test("Done takes a key that the app's navigation has left free", async () => {
  await testPhone({ machine: appWith(), navigation: { more: '99' } })
    .dial()
    .send('1')
    .expect('98. Done');
});

test('the explorer covers it, and finds a fault behind one combination', async () => {
  const options = { options: [{ key: '9', label: 'Help', next: 'help' }], min: 2, pageSize: 3 };
  expect(await complaints(appWith(options, { help: show('Help') }))).toEqual([]);
  const told = end(({ signs }) => `${['one', 'two', 'three'][signs.length - 1]} signs`);
  expect(await complaints(appWith({}, { told }), { faultMode: false })).toEqual([
    expect.stringMatching(/^bad-text at app.told/),
  ]);
});

test('its words are translated, and only an app that uses them is told that they are missing', async () => {
  const t = catalogue('en', { en: {}, sw: { starhash: { done: 'Tayari' } } });
  await testPhone({ machine: appWith(), catalogue: t }, { language: 'sw' }).dial().send('1').expect('99. Tayari');
  const missing = async (machine) => (await complaints({ machine, catalogue: t }, { faultMode: false })).join();
  expect(await missing(appWith())).toContain('starhash.tooFewChosen');
  expect(await missing(flowOf({ bye: end('Bye') }))).not.toContain('starhash.tooFewChosen');
});
