import { flow, read } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { complaints, flowOf } from '../support/dialogues.js';

const { list, search, show, end } = flow();
const CLINICS = [
  "Murang'a Hospital",
  'St Marie-Thérèse',
  'Kɔforidua Post',
  'Amarie Clinic',
  'Marie Stopes',
  ...Array.from({ length: 300 }, (_, index) => `Ward ${index + 1}`),
];
const HELP = [{ key: '9', label: 'Help', next: 'help' }];
const chosen = { label: String, save: 'clinic', next: 'told' };
const appOf = (choose, more = {}) =>
  flowOf({ choose, told: end(({ clinic }) => `[${clinic}]`), ...more }, { resume: true });
const help = show('Ask a nurse.');
const sorry = end('Sorry');

function server(items = CLINICS) {
  const asked = [];
  const find = ({ query, offset, limit }) => items.filter((name) => name.includes(query)).slice(offset, offset + limit);
  const from = read('clinics', (request) => asked.push(request) && find(request), {
    samples: (request) => [find({ ...request, query: '' }), []],
  });
  return { from, asked };
}

describe('a search in items', () => {
  const dial = (options, more) =>
    testPhone(appOf(search('Clinic?', { items: CLINICS, ...chosen, ...options }), more)).dial();

  test.each([
    ['muranga', "Murang'a Hospital"],
    ['THERESE', 'St Marie-Thérèse'],
    ['kof', 'Koforidua Post'],
    ['hosp mur', "Murang'a Hospital"],
    ['ward ٢٩٩', 'Ward 299'],
  ])('"%s" finds %s', (query, clinic) => dial().send(query, '1').expectEnd(`[${clinic}]`));

  test('names that begin so come first', () =>
    dial()
      .send('marie')
      .expect(/1\. Marie Stopes\n2\. St Marie.*\n3\. Amarie Clinic\n0/));

  test.each(['zzz', '.*', '(', '%'])('"%s" finds nothing, and it asks again', (query) =>
    dial()
      .send(query)
      .expect(/^Nothing found.\nClinic\?/),
  );

  test('`none` is taken when nothing is found', () =>
    dial({ none: 'sorry' }, { sorry }).send('zzz').expectEnd('Sorry'));

  test('on the results, text is a new search and a wrong number is not', () =>
    dial()
      .send('marie', '77')
      .expect(/^Invalid choice.*Marie Stopes/s)
      .send('kof')
      .expect('1. Koforidua')
      .send('0')
      .expect('Marie Stopes'));

  test('a fixed option stands on the prompt and on every page, and no item takes its key', async () => {
    const phone = dial({ options: HELP }, { help })
      .expect('Clinic?\n9. Help')
      .send('ward')
      .expect('8. Ward 8\n10. Ward 9');
    await phone
      .expect('9. Help\n#. More')
      .send('#')
      .expect('9. Help\n#. More')
      .send('9')
      .expect('Ask a nurse')
      .send('0', '301')
      .expectEnd('[Ward 300]');
  });

  test('a redial comes back to the results', () =>
    dial().send('marie').hangUp().dial().send('1', '2').expectEnd('Thérèse'));

  test('the explorer covers it', async () => {
    const choose = search('Clinic?', { items: CLINICS, ...chosen, options: HELP, none: 'sorry' });
    expect(await complaints(appOf(choose, { help, sorry }))).toEqual([]);
  });
});

describe('a list that the server pages', () => {
  test('asks for each batch once, goes on counting, and goes back', async () => {
    const { from, asked } = server(CLINICS.slice(5, 15));
    const phone = testPhone(appOf(list('Wards', { from, perRequest: 4, ...chosen, options: HELP }), { help }));
    await phone
      .dial()
      .expect('4. Ward 4\n9. Help\n#. More')
      .send('#')
      .expect(/^Wards\n5\. Ward 5/)
      .repeat();
    await phone.send('#').expect('10. Ward 9\n11. Ward 10\n9. Help\n0. Back').send('#').expect('Invalid choice');
    await phone.send('0').hangUp().dial().send('1').expect('8. Ward 8').send('6').expectEnd('[Ward 6]');
    expect(asked).toEqual([0, 4, 8].map((offset) => ({ query: '', offset, limit: 5 })));
  });

  test('no item is skipped when a batch takes two pages', async () => {
    const phone = testPhone(
      appOf(list('Wards', { from: server(CLINICS.slice(5, 65)).from, perRequest: 25, ...chosen })),
    );
    let seen = '';
    for (let screen = await phone.dial(); ; screen = await phone.send('#')) {
      seen += `${screen.text}\n`;
      if (!screen.text.includes('#. More')) break;
    }
    expect(seen.match(/^\d+\. Ward \d+$/gm)).toEqual(
      CLINICS.slice(5, 65).map((name, index) => `${index + 1}. ${name}`),
    );
  });

  test('a service that ignores the limit has its items shown whole', () =>
    testPhone(appOf(list('Wards', { from: read('all', () => CLINICS), perRequest: 4, ...chosen })))
      .dial()
      .send('305')
      .expectEnd('[Ward 300]'));

  test('a search passes its query, and starts at the top for a new one', async () => {
    const { from, asked } = server();
    const input = (_, { value }) => ({ ...value, query: value.query.trim() });
    const phone = testPhone(appOf(search('Clinic?', { from, input, perRequest: 3, ...chosen })));
    await phone
      .dial()
      .send('zzz')
      .expect('Nothing found')
      .send('Ward 2', '#')
      .expect('4. Ward 22')
      .send('Stopes', '1')
      .expectEnd('[Marie Stopes]');
    expect(asked.map(({ query, offset }) => `${query} ${offset}`)).toEqual([
      'zzz 0',
      'Ward 2 0',
      'Ward 2 3',
      'Stopes 0',
    ]);
  });

  test("a search's failure takes `failed`", () => {
    const from = read('down', () => Promise.reject(new Error('Down')));
    return testPhone(appOf(search('Clinic?', { from, ...chosen, failed: 'sorry' }), { sorry }))
      .dial()
      .send('a')
      .expectEnd('Sorry');
  });

  test.each([list, search])('the explorer covers it (%#)', async (helper) => {
    const choose = helper('Clinic?', { from: server().from, perRequest: 5, ...chosen, none: 'help', failed: 'sorry' });
    expect(await complaints(appOf(choose, { help, sorry }))).toEqual([]);
  });
});

test('a list with no items takes `none`', () =>
  testPhone(appOf(list('Wards', { items: () => [], ...chosen, none: 'sorry' }), { sorry }))
    .dial()
    .expectEnd('Sorry'));

test('fixed options that would crowd each page follow the items', async () => {
  const options = ['7', '8', '9'].map((key) => ({ key, label: `Ask about something else ${key}`, next: 'help' }));
  const phone = testPhone(appOf(list('Wards', { items: CLINICS.slice(5, 17), ...chosen, options }), { help }));
  expect((await phone.dial()).text).not.toContain('9. Ask about');
  await phone.send('#').expect('9. Ask about').send('8').expect('Ask a nurse');
});

test.each([
  [{ items: [], perRequest: 5 }, '`perRequest` is for a list with `from`'],
  [{ from: read('none', () => []), perRequest: 0 }, 'perRequest is 0'],
  [{}, 'A list needs `items`, or `from`'],
  [{ items: [], options: [{ label: 'Help', next: 'help' }] }, 'needs a `key`'],
])('a mistake is named (%#)', (options, message) =>
  expect(() => list('Wards', { ...chosen, ...options })).toThrow(message),
);
