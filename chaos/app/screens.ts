import { amount, flow, type Hop, number, type Parsed, type State } from 'starhash';
import { isDurable, type Order } from './order.js';

type Wording<Context> = (context: Context, hop: Hop) => string;

/** Every screen reads `@<caller> <name> <field>=<value>…`, which is all that callers and the checker go by. */
export function screen<Context>(name: string, ...fields: (keyof Context & string)[]): Wording<Context> {
  return (context, { caller }) =>
    [`@${caller.phone.slice(1)}`, name, ...fields.map((field) => `${field}=${context[field]}`)].join(' ');
}

export function aboutOrder(name: string): Wording<Order> {
  return screen<Order>(name, 'ref', 'to', 'amount');
}

// After the session store goes back in time, an entry may reach another screen than the one that it was typed at.
const reference = (entry: string): Parsed<string> =>
  /^[a-z]\d+[xd][\d-]+$/.test(entry) ? { value: entry } : { error: 'No.' };
const payee = number({ min: 233_240_000_000, max: 233_249_999_999 });

/** The screens that take an order, from `ref` on. A yes leads to `pay` or `payDurably`. */
export function orderStates({ freshKeys }: { readonly freshKeys: boolean }): Record<string, State<Order>> {
  const { ask, confirm, end } = flow<Order>();
  return {
    ref: ask(screen('ref'), { parse: reference, save: 'ref', next: 'to' }),
    to: ask(screen('to', 'ref'), { parse: payee, save: 'to', next: 'amount' }),
    amount: ask(screen('amount', 'ref', 'to'), {
      parse: amount({ decimals: 0, max: 1_000_000 }),
      save: 'amount',
      next: 'confirm',
    }),
    confirm: confirm(aboutOrder('confirm'), {
      freshKeys,
      yes: [{ when: isDurable, next: 'payDurably' }, 'pay'],
      no: 'cancelled',
    }),
    cancelled: end(aboutOrder('cancelled')),
    failed: end(aboutOrder('failed')),
  };
}
