import { expect, test } from 'vitest';
import {
  checkShop,
  checkShopSubstance,
  countFreshKeys,
  countShop,
  SHOP_PIN,
  SHOPPERS,
} from '../../chaos/checker/shop.js';

const phone = `${SHOPPERS}0000001`;
const SURE = `@${phone} sure total=51\n1. Yes\n2. No`;
const AGAIN = `Please confirm again.\n@${phone} sure total=59\n071. Yes\n072. No`;
const PIN = `@${phone} pin total=51 PIN?`;
const FRESH = `@${phone} sure total=51\n071. Yes\n072. No`;
const KEYED = `${PIN}\nType 073 before your PIN.`;
const sent = (saw, entry, text = 'Bought.') => ({ phone, session: 'b1', turn: 1, saw, entry, reply: { text } });
const books = (totals, pinFoundIn = []) => ({
  purchases: totals.map((total) => ({ payer: phone, total })),
  pinFoundIn,
});

test.each([
  ['a Yes', books([51]), [sent(SURE, '1')], []],
  ['a PIN', books([51]), [sent(PIN, SHOP_PIN)], []],
  ['a Yes to the new total', books([59]), [sent(SURE, '1'), sent(AGAIN, '071')], []],
  ['a No', books([51]), [sent(SURE, '2')], ['never confirmed']],
  ['a 1 at another screen', books([51]), [sent('How much?', '1')], ['never confirmed']],
  ["the other release's fee", books([59]), [sent(SURE, '1'), sent(AGAIN, '1')], ['never confirmed']],
  ['a fresh Yes', books([51]), [sent(FRESH, '071')], []],
  ['a 1 in place of a fresh Yes', books([51]), [sent(FRESH, '1')], ['never confirmed']],
  ['a fresh key and the PIN', books([51]), [sent(KEYED, `073${SHOP_PIN}`)], []],
  ['the PIN without its fresh key', books([51]), [sent(KEYED, SHOP_PIN)], []],
  ['an old key and the PIN', books([51]), [sent(KEYED, `071${SHOP_PIN}`)], ['never confirmed']],
  ['a key and the PIN shown as a sum', books([]), [sent(KEYED, '', 'sure total=73739155')], ['secret leaked']],
  ['two purchases', books([51, 51]), [sent(SURE, '1')], ['written twice']],
  ['a PIN shown as a sum', books([]), [sent('PIN', SHOP_PIN, 'sure total=739155')], ['secret leaked']],
  ['a PIN in a table', books([], ['starhash_session']), [], ['secret leaked']],
])('the shop is judged after %s', (_, shop, exchanges, rules) => {
  expect([...checkShop(shop, exchanges)].map(({ rule }) => rule)).toEqual(rules);
});

test('a fresh key counts only if no question followed it', () => {
  const counted = (...exchanges) => Object.values(countFreshKeys(books([51]), exchanges));
  expect(counted(sent(FRESH, '071'))).toEqual([1, 0]);
  expect(counted(sent(KEYED, `073${SHOP_PIN}`))).toEqual([0, 1]);
  expect(counted(sent(FRESH, '071'), sent(AGAIN, '071'))).toEqual([0, 0]);
  expect(counted(sent(SURE, '1'))).toEqual([0, 0]);
});

test('a run with no shopping is vacuous', () => {
  expect([...checkShopSubstance({ hops: 1000 }, countShop(books([]), []))]).toHaveLength(6);
});
