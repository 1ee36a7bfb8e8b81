import { afterAll, expect, test } from 'vitest';
import { build } from '../../chaos/build.js';
import { checkOrders, checkSubstance } from '../../chaos/payments/check-orders.js';
import { runPaymentChaos } from '../../chaos/payments/run-payments.js';
import { tempFolder } from '../support/instance.js';
import { needing } from '../support/stores.js';

const DOUBT = 'We could not confirm your request. Please check before you try again.';
const SOUND = {
  screen: 'Approve the payment when your phone asks. The result comes by SMS.',
  prompts: 1,
  isPaid: true,
  bookings: 1,
  deliveries: 1,
  refunds: 0,
  messages: ['Delivered.'],
};
const UNDONE = { bookings: 0, deliveries: 0, messages: [DOUBT] };
const UNPAID = { ...UNDONE, isPaid: false };
const UNKNOWN = { state: 'unknown', outcome: 'unknown', service: 'payments.collect' };
const STRANDED = { state: 'stranded', outcome: 'failed', service: 'payments.payOut' };

test.each([
  [[], {}],
  [[], { messages: [DOUBT, 'Your request has been processed.'] }],
  [[], { messages: [DOUBT], listedMessage: 'Delivered.' }],
  [[], { ...UNPAID, messages: ['Sorry, your request did not go through.'] }],
  [[], { ...UNDONE, listed: UNKNOWN, mayBeUnknowable: true }],
  [[], { ...UNDONE, listed: { ...STRANDED, service: 'deliver', result: 'We will ring you.' } }],
  [[], { ...UNDONE, listed: { ...STRANDED, error: 'the database system is shutting down' } }],
  [[], { ...UNDONE, listed: UNKNOWN, mayBeUnknowable: true, messages: [], screen: DOUBT }],
  [['caller not told'], { messages: [], screen: DOUBT }],
  [['prompted twice'], { prompts: 2 }],
  [['booked twice'], { bookings: 2 }],
  [['never booked'], { bookings: 0 }],
  [['delivered or refunded twice'], { deliveries: 2 }],
  [['delivered or refunded twice'], { refunds: 1 }],
  [['served unpaid'], { isPaid: false }],
  [['paid and forgotten', 'caller left in doubt'], UNDONE],
  [['still held'], { ...UNDONE, listed: { state: 'held' } }],
  [['left to an operator needlessly'], { ...UNDONE, listed: UNKNOWN }],
  [['left to an operator needlessly'], { ...UNDONE, listed: STRANDED }],
  [['caller not told'], { messages: [] }],
  [['caller not told'], { ...UNPAID, prompts: 0, messages: [] }],
  [['caller not told'], { ...UNDONE, listed: UNKNOWN, mayBeUnknowable: true, messages: [] }],
  [['caller left in doubt'], { messages: ['Delivered.', DOUBT] }],
  [['SMS overtaken'], { messages: ['Delivered.', DOUBT], wasOvertaken: true }],
  [['caller told twice'], { messages: ['Delivered.', 'Your request has been processed.'] }],
  [['caller told wrong'], { messages: ['The payment was not made.'] }],
  [['caller told wrong'], { messages: ['Sorry, your request did not go through.'] }],
  [['caller told wrong'], { messages: ['Bye.'] }],
  [['caller told wrong'], { messages: [], listedMessage: 'Refunded.' }],
  [['caller told wrong'], { screen: 'The payment was not made.' }],
  [['caller told wrong'], { ...UNPAID, messages: ['Your request has been processed.'] }],
])('the checker finds %j in case %#', (rules, change) => {
  expect(checkOrders([{ ...SOUND, ...change }]).map((line) => line.split(':')[0])).toEqual(rules);
});

test('a run is vacuous without any one of its faults, or with few sales', () => {
  const faults = { held: 1, 'held, then went on': 1, 'full pool': 1, 'hung request': 1, claimed: 1, settled: 1 };
  const counts = { orders: 10, promised: 8, delivered: 2, refunded: 1, ...faults };
  expect(checkSubstance(counts)).toEqual([]);
  for (const what of ['promised', 'delivered', 'refunded', ...Object.keys(faults)])
    expect(checkSubstance({ ...counts, [what]: counts[what] - 1 })).toEqual([`vacuous run: too few of "${what}"`]);
});

needing('postgres')('payments under chaos', () => {
  let built;
  afterAll(() => built?.remove());

  test('each paid M-Pesa order is delivered once, and no unpaid one is', { timeout: 600_000 }, async () => {
    built = await build();
    const run = (seed) =>
      runPaymentChaos({ seed, provider: 'mpesa', orders: 120, kills: 1, out: tempFolder(), entry: built.entry });
    let { violations, counts } = await run('ci');
    // A run in which too little happened is made again, but never one that broke a rule.
    if (violations.length > 0 && violations.every((line) => line.startsWith('vacuous run')))
      ({ violations, counts } = await run('ci again'));
    expect(violations, JSON.stringify(counts)).toEqual([]);
  });
});
