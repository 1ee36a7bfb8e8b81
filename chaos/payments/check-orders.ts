/** What became of one phone's one order, by the provider's, the warehouse's and the operator's own records. */
export interface Order {
  readonly phone: string;
  /** The caller was told to expect a prompt. */
  readonly wasPromised: boolean;
  readonly prompts: number;
  readonly isPaid: boolean;
  /** Distinct keys under which the warehouse delivered. */
  readonly deliveries: number;
  readonly refunds: number;
  readonly messages: readonly string[];
  /** The state under which an operator is shown it. */
  readonly listedAs?: string;
  /** No instance has accepted a callback for it, and the provider cannot be asked without one. */
  readonly mayBeUnknowable: boolean;
}

const RULES: Readonly<Record<string, (order: Order) => boolean>> = {
  'prompted twice': ({ prompts }) => prompts > 1,
  'delivered or refunded twice': ({ deliveries, refunds }) => deliveries + refunds > 1,
  'delivered or refunded unpaid': ({ isPaid, deliveries, refunds }) => !isPaid && deliveries + refunds > 0,
  'paid and forgotten': ({ isPaid, deliveries, refunds, listedAs }) =>
    isPaid && deliveries + refunds === 0 && !listedAs,
  'left to an operator needlessly': ({ listedAs, mayBeUnknowable }) =>
    listedAs !== undefined && !(listedAs === 'unknown' && mayBeUnknowable),
  'caller not told': ({ wasPromised, prompts, messages, listedAs }) =>
    (wasPromised || prompts > 0) && !listedAs && resultsIn(messages).length === 0,
  'caller told twice': ({ messages }) => resultsIn(messages).length > 1,
  'caller told wrong': ({ messages, isPaid, deliveries, refunds }) =>
    resultsIn(messages).some((text) =>
      text === 'Delivered.' ? deliveries === 0 : text === 'Refunded.' ? refunds === 0 : isPaid,
    ),
};

const resultsIn = (messages: readonly string[]): string[] => messages.filter((text) => !/could not confirm/.test(text));

export function checkOrders(orders: readonly Order[]): string[] {
  return orders.flatMap((order) =>
    Object.entries(RULES).flatMap(([rule, isBroken]) => (isBroken(order) ? `${rule}: ${JSON.stringify(order)}` : [])),
  );
}
