import { amount, date, flow, name, number, phone, pin, text } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';

const { machine, ask, secret, end } = flow();

async function parsed(parse, entry) {
  const states = {
    ask: ask('?', { parse, save: 'value', next: 'got' }),
    got: end(({ value }) => JSON.stringify(value)),
  };
  const screen = await testPhone(machine({ id: 'parse', initial: 'ask', states }), { unicode: true })
    .dial()
    .send(entry);
  return screen.end ? JSON.parse(screen.text) : { refused: screen.text.split('\n')[0] };
}

const no = (line) => ({ refused: expect.stringContaining(line) });

describe.each([
  ['amount', amount(), { '1,500.50': 1500.5, ' 1 500 ': 1500, '.5': 0.5, '20.': 20, '１２': 12, '007': 7 }],
  ['amount', amount(), { '1,50': no('amount'), '1.500': no('amount'), '1e3': no('amount'), '-5': no('minimum') }],
  ['amount, 10 to 5000', amount({ min: 10, max: 5000 }), { 9.99: no('is 10.'), 5000: 5000, 5001: no('is 5,000.') }],
  ['amount with a decimal comma', amount({ decimalMark: ',' }), { '1.500,50': 1500.5, '1,5': 1.5, 1.5: no('amount') }],
  ['number', number(), { '1,000': 1000, 2.5: no('whole'), abc: no('whole'), '9999999999999999999': no('maximum') }],
  ['number from 0', number({ min: 0 }), { 0: 0 }],
  [
    'phone',
    phone(),
    {
      '024 123 4567': '+233241234567',
      '+233 24 123 4567': '+233241234567',
      233241234567: '+233241234567',
      '00254712345678': '+254712345678',
      '024123': no('phone'),
      'call me': no('phone'),
    },
  ],
  ['phone in Kenya', phone({ country: 'KE' }), { '0712345678': '+254712345678' }],
  [
    'date, day first',
    date({ order: 'DMY' }),
    { '1/2/2026': '2026-02-01', '1*2*2026': '2026-02-01', '01022026': '2026-02-01', '2026-02-01': '2026-02-01' },
  ],
  [
    'date, day first',
    date({ order: 'DMY' }),
    { '30/2/2026': no('date'), '1/2/26': no('date'), '1/13/2026': no('date') },
  ],
  [
    'date, month first',
    date({ order: 'MDY', min: '2026-01-02' }),
    { '1/2/2026': '2026-01-02', '1/1/2026': no('earliest') },
  ],
  ['name', name(), { '  Ama   Serwaa ': 'Ama Serwaa', "N'Golo Kanté": "N'Golo Kanté", Ɛsi: 'Ɛsi', 123: no('name') }],
  ['text', text({ max: 5 }), { 'a*b': 'a*b', abcdef: no('at most 5') }],
  ['pin', pin({ refuseEasy: true }), { '0482': '0482', 1234: no('easy'), '0000': no('easy'), 123: no('4 to 6') }],
  ['a zod schema', z.email('Enter an email address.'), { 'a@b.org': 'a@b.org', a: no('Enter an email address.') }],
  ['a function', (entry) => (entry === 'y' ? { value: true } : { error: 'Type y.' }), { y: true, n: no('Type y.') }],
  [
    'amount',
    amount(),
    { '١٢٣': 123, '۱۲۳': 123, '१२३': 123, '١٬٥٠٠٫٥': 1500.5, '\u200f١٢\u200e': 12, '１，５００．５': 1500.5 },
  ],
  ['amount', amount(), { '١٬٥٠': no('amount'), '١،٥': no('amount'), '١٫٥٠٠': no('amount'), '−٥': no('minimum') }],
  ['amount with a decimal comma', amount({ decimalMark: ',' }), { '١٬٥٠٠٫٥': 1500.5, '١٫٥٠٠': no('amount') }],
  ['number', number(), { '๑๒': 12, '߁߂': 12, '𞥑𞥒': 12, '፲፪': 12, '፲፱፻፹፭': 1985, '፼': 10000, '፲፲': no('whole') }],
  ['phone', phone(), { '٠٢٤ ١٢٣ ٤٥٦٧': '+233241234567', '\u202a＋२३३ २४–१२३–४५६७\u202c': '+233241234567' }],
  [
    'date',
    date({ order: 'DMY' }),
    { '١\u200f/٢\u200f/٢٠٢٦': '2026-02-01', '۱٫۲٫۲۰۲۶': '2026-02-01', '०१०२२०२६': '2026-02-01' },
  ],
  ['pin', pin({ refuseEasy: true }), { '٠٤٨٢': '0482', '０４８２': '0482', '۱۲۳۴': no('easy') }],
  ['a zod number', z.coerce.number(), { '١٢٫٥': 12.5 }],
  ['a function', (value) => ({ value }), { '१२३': '123', 'سلام، ۱۲٫۵': 'سلام، 12.5' }],
  ['a parser that wants it as typed', { asTyped: true, parse: (value) => ({ value }) }, { '१२३': '१२३' }],
  ['text', text(), { 'شقة ١٢٫٥': 'شقة ١٢٫٥', '\u200f': no('type') }],
  [
    'name',
    name(),
    { 'علی\u200cرضا': 'علی\u200cرضا', 'ශ්\u200dරී': 'ශ්\u200dරී', '\u200fعلي': 'علي', 'አበበ፡በቀለ': 'አበበ፡በቀለ' },
  ],
  ['name', name(), { '\u200d\u200c': no('name'), 'علي ٣': no('name') }],
])('%s', (_, parser, cases) => {
  test.each(Object.entries(cases))('reads %j', async (entry, expected) => {
    expect(await parsed(parser, entry)).toEqual(expected);
  });
});

test('a secret is the same in any digits, and neither form is shown in an error', async () => {
  const states = {
    first: secret('PIN', {
      save: 'pin',
      next: 'again',
      validate: (_, { value }) => (value === '1111' ? `Not ${value}.` : undefined),
    }),
    again: secret('Again', { sameAs: 'pin', next: 'done' }),
    done: end('Same'),
  };
  const caller = testPhone(machine({ id: 'secrets', initial: 'first', states }));
  await caller.dial().send('١١١١').expect('Not ****.').send('٧٣٩١', '७३९१').expectEnd('Same');
});

test.each([
  [() => amount({ min: 5, max: 1 }), 'min (5) must not be above max (1)'],
  [() => date({}), 'Use "DMY", "MDY" or "YMD"'],
  [() => date(), 'Use "DMY", "MDY" or "YMD"'],
  [() => date({ order: 'DMY', min: '1/2/2026' }), '"1/2/2026" is not a date'],
  [() => phone({ country: 'Ghana' }), '"Ghana" is not a country code'],
])('a parser refuses bad options: %#', (make, message) => {
  expect(make).toThrow(message);
});
