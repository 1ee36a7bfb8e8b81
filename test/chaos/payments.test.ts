import { afterAll, expect, test } from 'vitest';
import { build } from '../../chaos/build.js';
import { checkOrders } from '../../chaos/payments/check-orders.js';
import { runPaymentChaos } from '../../chaos/payments/run-payments.js';
import { tempFolder } from '../support/instance.js';
import { needing } from '../support/stores.js';

const SOUND = { wasPromised: true, prompts: 1, isPaid: true, deliveries: 1, refunds: 0, messages: ['Delivered.'] };
const UNDONE = { deliveries: 0, messages: [] };

test.each([
  [[], {}],
  [[], { ...UNDONE, listedAs: 'unknown', mayBeUnknowable: true }],
  [['prompted twice'], { prompts: 2 }],
  [['delivered or refunded twice'], { refunds: 1 }],
  [['delivered or refunded unpaid'], { isPaid: false }],
  [['paid and forgotten', 'caller not told'], UNDONE],
  [['left to an operator needlessly'], { ...UNDONE, listedAs: 'unknown' }],
  [['caller told twice'], { messages: ['Delivered.', 'Delivered.'] }],
  [['caller told wrong'], { messages: ['The payment was not made.'] }],
])('the checker finds %j', (rules, change) => {
  expect(checkOrders([{ ...SOUND, ...change }]).map((line) => line.split(':')[0])).toEqual(rules);
});

needing('postgres')('payments under chaos', () => {
  let built;
  afterAll(() => built?.remove());

  test('each paid M-Pesa order is delivered once, and no unpaid one is', { timeout: 600_000 }, async () => {
    built = await build();
    const run = (seed) =>
      runPaymentChaos({ seed, provider: 'mpesa', orders: 60, kills: 2, out: tempFolder(), entry: built.entry });
    let { violations, counts } = await run('ci');
    // A run in which too little happened is made again, but never one that broke a rule.
    if (violations.length > 0 && violations.every((line) => line.startsWith('vacuous run')))
      ({ violations, counts } = await run('ci again'));
    expect(violations, JSON.stringify(counts)).toEqual([]);
  });
});
