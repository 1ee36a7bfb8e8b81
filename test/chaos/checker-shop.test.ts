import { expect, test } from 'vitest';
import { checkShop, checkShopSubstance, countShop, SHOP_PIN, SHOPPERS } from '../../chaos/checker/shop.js';

const phone = `${SHOPPERS}0000001`;
const SURE = `@${phone} sure total=51\n1. Yes\n2. No`;
const AGAIN = `Please confirm again.\n@${phone} sure total=59\n071. Yes\n072. No`;
const PIN = `@${phone} pin total=51 PIN?`;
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
  ['two purchases', books([51, 51]), [sent(SURE, '1')], ['written twice']],
  ['a PIN shown as a sum', books([]), [sent('PIN', SHOP_PIN, 'sure total=739155')], ['secret leaked']],
  ['a PIN in a table', books([], ['starhash_session']), [], ['secret leaked']],
])('the shop is judged after %s', (_, shop, exchanges, rules) => {
  expect([...checkShop(shop, exchanges)].map(({ rule }) => rule)).toEqual(rules);
});

test('a run with no shopping is vacuous', () => {
  expect([...checkShopSubstance({ hops: 1000 }, countShop(books([]), []))]).toHaveLength(6);
});
