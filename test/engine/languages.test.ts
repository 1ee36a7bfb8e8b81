import { catalogue, flow, setLanguage } from 'starhash';
import { explore, testPhone } from 'starhash/testing';
import { expect, test } from 'vitest';

const { machine, menu, call, end } = flow();
const en = {
  hello: 'Hello',
  bill: '{n, plural, one {# bill} other {# bills}}: {sum, number, ::currency/EUR} by {due, date, long}',
};
const fr = {
  hello: 'Bonjour',
  bill: '{n, plural, one {# facture} other {# factures}} : {sum, number, ::currency/EUR} avant le {due, date, long}',
  starhash: { exit: 'Quitter' },
};

function appWith(t, more) {
  const states = {
    top: menu(
      t('hello'),
      [
        { label: 'FR', next: 'switch' },
        { label: 'Bill', next: 'bill' },
      ],
      more,
    ),
    switch: call(setLanguage, { input: () => 'fr', done: 'top', failed: 'top' }),
    bill: end(t('bill', () => ({ sum: 1500.5 }))),
  };
  return {
    catalogue: t,
    machine: machine({ id: 'app', initial: 'top', context: { n: 2, due: '2026-02-01' }, states }),
  };
}
const app = appWith(catalogue('en', { en, fr, sw: { hello: 'Habari' } }, { timeZone: 'America/New_York' }));

test('plurals, money and dates follow the language', async () => {
  await testPhone(app).dial().send('2').expectEnd('2 bills: €1,500.50 by February 1, 2026');
  await testPhone(app).dial().send('1', '2').expectEnd('2 factures : 1 500,50 € avant le 1 février 2026');
});

test("the saved choice wins over the gateway's hint, and that over the default", async () => {
  await testPhone(app, { gateway: 'mtn', language: 'de' }).dial().expect('Hello');
  await testPhone(app, { gateway: 'mtn', language: 'fr-BJ' }).dial().expect('Bonjour');
  const phone = testPhone(app, { gateway: 'moov', language: 'swa' });
  await phone
    .dial()
    .expect('Habari')
    .send('1')
    .expect(/Bonjour.*Quitter/s)
    .dial()
    .expect('Bonjour');
  await phone.another('+233209999999').dial().expect('Habari');
});

test('a missing text falls back to the default language, and the explorer reports it', async () => {
  await testPhone(app, { gateway: 'mtn', language: 'sw' }).dial().expect('Exit').send('2').expectEnd('2 bills');
  expect((await explore(app)).faults).toMatchObject([
    { kind: 'untranslated', state: 'fr', message: expect.stringContaining('for: starhash.back,') },
    { kind: 'untranslated', state: 'sw', message: expect.stringContaining('for: bill, starhash.back') },
  ]);
});

test('the explorer finds what is wrong in one language only', async () => {
  const t = catalogue('en', { en, fr: { hello: 'Bonjour '.repeat(20), bill: '{total}' } });
  const { faults } = await explore(appWith(t, { onePage: true }), {
    gateway: 'nalo',
    ignore: ({ kind }) => kind === 'untranslated',
  });
  expect(faults).toMatchObject([
    { kind: 'pages', state: 'app.top' },
    { kind: 'error', message: expect.stringContaining('"total"') },
  ]);
});

test("a caller's text is not read as a message", () => {
  expect(catalogue('en', { en: { hi: 'Hi <b>{name}</b>' } }).format('en', 'hi', { name: '{x} #' })).toBe(
    'Hi <b>{x} #</b>',
  );
});

test.each([
  [{ en: { a: 'Hi {name' } }, 'The message "a" in "en" is not a valid ICU message'],
  [{ en: { a: 'A' }, fr: { b: 'B' } }, '"b" is in "fr" but not in "en"'],
  [{ en: {}, French: {} }, '"French" is not a language tag'],
])('a bad catalogue is refused: %#', (translations, message) => {
  expect(() => catalogue('en', translations)).toThrow(message);
});
