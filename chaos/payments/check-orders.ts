import type { WriteView } from '../../src/server/operator/write-view.js';
import type { Inbox } from '../sms-sink.js';

/** What became of one phone's one order, by the provider's, the shop's and the operator's own records. */
export interface Order extends Inbox {
  readonly phone: string;
  /** What the caller read after their Yes. */
  readonly screen: string;
  readonly prompts: number;
  readonly isPaid: boolean;
  /** These three count what the flow did and what was done by hand. */
  readonly bookings: number;
  readonly deliveries: number;
  readonly refunds: number;
  /** Its write that an operator is shown as unsettled. */
  readonly listed?: Pick<WriteView, 'state' | 'outcome' | 'service' | 'result' | 'error' | 'nextLookAt'>;
  /** No instance has accepted a callback for it, and the provider cannot be asked without one. */
  readonly mayBeUnknowable: boolean;
  /** What the operator did about it. No rule reads this. */
  readonly notes?: readonly string[];
}

const DOUBT = 'We could not confirm your request. Please check before you try again.';
// The screen of the release that has no refund.
const LEFT_ON_PURPOSE = 'We will ring you.';
const DATABASE_TROUBLE = /database system|connect|ECONN|EPIPE/i;

const isMadeGood = ({ isPaid, deliveries, refunds }: Order): boolean => isPaid && deliveries + refunds > 0;

/** When each result is true. Any other words are not. */
const RESULTS: Readonly<Record<string, (order: Order) => boolean>> = {
  'Delivered.': ({ deliveries }) => deliveries > 0,
  'Refunded.': ({ refunds }) => refunds > 0,
  'The payment was not made.': ({ isPaid }) => !isPaid,
  'Sorry, your request did not go through.': ({ isPaid }) => !isPaid,
  'Your request has been processed.': isMadeGood,
  'Your last request has a result.': isMadeGood,
};

export const wasPromised = ({ screen }: Order): boolean => screen.includes('The result comes by SMS');

const sentTo = ({ messages, listedMessage }: Order): string[] => [
  ...messages,
  ...(listedMessage ? [listedMessage] : []),
];
const resultsOf = (order: Order): string[] => sentTo(order).filter((text) => text !== DOUBT);

const isLeftInDoubt = (order: Order): boolean => sentTo(order).at(-1) === DOUBT && !order.listed;

function needsAnOperator({ listed, mayBeUnknowable }: Order): boolean {
  // It may also have been set aside, by kills that fell on its look-ups.
  if (listed?.outcome === 'unknown') return listed.service === 'payments.collect' && mayBeUnknowable;
  if (listed?.state === 'stranded') {
    const couldNotStart = listed.service === 'payments.payOut' && DATABASE_TROUBLE.test(listed.error ?? '');
    return listed.outcome === 'failed' && (listed.result === LEFT_ON_PURPOSE || couldNotStart);
  }
  return false;
}

const RULES: Readonly<Record<string, (order: Order) => boolean>> = {
  'prompted twice': ({ prompts }) => prompts > 1,
  'booked twice': ({ bookings }) => bookings > 1,
  'delivered or refunded twice': ({ deliveries, refunds }) => deliveries + refunds > 1,
  'served unpaid': ({ isPaid, bookings, deliveries, refunds }) => !isPaid && bookings + deliveries + refunds > 0,
  'paid and forgotten': (order) => order.isPaid && !isMadeGood(order) && !order.listed,
  'never booked': (order) => isMadeGood(order) && order.bookings === 0,
  'still held': ({ listed }) => listed?.state === 'held',
  'left to an operator needlessly': (order) =>
    !!order.listed && order.listed.state !== 'held' && !needsAnOperator(order),
  'caller not told': (order) =>
    (wasPromised(order) || order.prompts > 0) &&
    sentTo(order).length === 0 &&
    !(order.screen === DOUBT && order.listed),
  'caller left in doubt': (order) => isLeftInDoubt(order) && !order.wasOvertaken,
  'SMS overtaken': (order) => isLeftInDoubt(order) && order.wasOvertaken === true,
  'caller told twice': (order) => resultsOf(order).length > 1,
  'caller told wrong': (order) =>
    resultsOf(order).some((text) => !RESULTS[text]?.(order)) || RESULTS[order.screen]?.(order) === false,
};

export function checkOrders(orders: readonly Order[]): string[] {
  return orders.flatMap((order) =>
    Object.entries(RULES).flatMap(([rule, isBroken]) => (isBroken(order) ? `${rule}: ${JSON.stringify(order)}` : [])),
  );
}

/** What every run must have met, or it shows nothing. */
const MUST_HAPPEN = ['refunded', 'held', 'held, then went on', 'full pool', 'hung request', 'claimed', 'settled'];

export function checkSubstance(counts: Readonly<Record<string, number>>): string[] {
  const { orders = 0, promised = 0, delivered = 0 } = counts;
  const lacks = MUST_HAPPEN.filter((what) => !counts[what]);
  if (promised < orders * 0.8) lacks.push('promised');
  if (delivered < orders / 5) lacks.push('delivered');
  return lacks.map((what) => `vacuous run: too few of "${what}"`);
}
