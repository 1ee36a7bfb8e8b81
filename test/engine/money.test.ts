import fc from 'fast-check';
import { flow, money } from 'starhash';
import { testPhone } from 'starhash/testing';
import { expect, test } from 'vitest';
import { complaints, flowOf } from '../support/dialogues.js';

const { ask, end } = flow();
const kes = money('KES');
const appOf = (parse, text = ({ minor }) => `[${minor}]`) =>
  flowOf({ sum: ask('Sum', { parse, save: 'minor', next: 'told' }), told: end(text) });

test.each([
  [kes, '19.99', 1999],
  [kes, '1.1', 110],
  [kes, '.05', 5],
  [kes, '1,500.50', 150050],
  [kes, '١٬٥٠٠٫٥', 150050],
  [kes, '9999999999999.99', 999999999999999],
  [money('UGX'), '5 000', 5000],
  [money('XOF'), '500.00', 500],
  [money('TND'), '1.005', 1005],
  [money('MZN', { decimalMark: ',' }), '1.500,5', 150050],
])('case %#: an entry becomes whole minor units', (currency, entry, minor) =>
  testPhone(appOf(currency.amount())).dial().send(entry).expectEnd(`[${minor}]`),
);

test.each([
  ['1.005', 'Enter an amount'],
  ['1,50', 'Enter an amount'],
  ['1e3', 'Enter an amount'],
  ['9.99', 'The minimum is KES 10.00.'],
  ['-20', 'The minimum is KES 10.00.'],
  ['9'.repeat(40), 'The maximum is KES 70,000.00.'],
])('"%s" is refused', (entry, line) =>
  testPhone(appOf(kes.amount({ min: 10_00, max: 70_000_00 })))
    .dial()
    .send(entry)
    .expect(line),
);

test('an amount is written with its symbol, groups and decimals', () => {
  expect([0, 5, -150050, 123456789].map(kes.format)).toEqual([
    'KES 0.00',
    'KES 0.05',
    'KES -1,500.50',
    'KES 1,234,567.89',
  ]);
  expect(money('XOF', { symbol: 'F', decimalMark: ',' }).format(1500)).toBe('F 1 500');
});

test('what is shown can be typed, and is the same amount', () => {
  const currencies = [0, 1, 2, 3].flatMap((decimals) =>
    ['.', ','].map((decimalMark) => money('X', { decimals, decimalMark, symbol: '' })),
  );
  const same = (currency, minor) => currency.amount().parse(currency.format(minor)).value === minor;
  fc.assert(fc.property(fc.constantFrom(...currencies), fc.integer({ min: 1, max: 999_999_999_999_999 }), same), {
    seed: 1,
    numRuns: 2000,
  });
});

test('a mistake is named', () => {
  expect(() => money('KSH')).toThrow('"KSH" is not a currency code');
  expect(() => kes.amount({ min: 0.5 })).toThrow('whole minor units');
  expect(() => kes.format(10.5)).toThrow('this is 10.5');
});

test('the explorer finds a fee that is not rounded, and a gap at a threshold', async () => {
  const check = (text) => complaints(appOf(kes.amount({ max: 5000_00 }), text), { faultMode: false });
  expect(await check(({ minor }) => kes.format(Math.round(minor * 0.015)))).toEqual([]);
  expect(await check(({ minor }) => kes.format(minor * 0.015))).toContainEqual(
    expect.stringContaining('whole number of minor units'),
  );
  expect(await check(({ minor }) => `${minor < 777_50 ? 'low' : minor > 777_50 ? 'high' : undefined}`)).toEqual([
    expect.stringMatching(/^bad-text/),
  ]);
});
