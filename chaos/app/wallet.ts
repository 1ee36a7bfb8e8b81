import { amount, defineApp, flow, type Hop, number } from 'starhash';
import { type Account, findAccount, keyedTransfer, type Order, plainTransfer } from './services.js';

/** Every screen reads `@<caller> <name> <field>=<value>…`, which is all that callers and the checker go by. */
function screen<Context>(name: string, ...fields: (keyof Context & string)[]): (context: Context, hop: Hop) => string {
  return (context, { caller }) =>
    [`@${caller.phone.slice(1)}`, name, ...fields.map((field) => `${field}=${context[field]}`)].join(' ');
}

function transferFlow(id: string, service: typeof plainTransfer, { resume = false, staysOpen = false }) {
  const { machine, ask, confirm, call, show, end, finish } = flow<Order>();
  const sent = screen<Order>('sent', 'ref');
  return machine({
    id,
    resume,
    initial: 'ref',
    states: {
      ref: ask(screen('ref'), { save: 'ref', next: 'to' }),
      to: ask(screen('to', 'ref'), { parse: number(), save: 'to', next: 'amount' }),
      amount: ask(screen('amount', 'ref', 'to'), { parse: amount({ decimals: 0 }), save: 'amount', next: 'confirm' }),
      confirm: confirm(screen('confirm', 'ref', 'to', 'amount'), { yes: 'move', no: 'cancelled' }),
      move: call(service, { input: (order) => order, done: 'sent', failed: 'failed', unknown: 'unknown' }),
      sent: staysOpen ? show(sent, { next: 'done' }) : end(sent),
      failed: end(screen('failed', 'ref')),
      unknown: end(screen('unknown', 'ref')),
      cancelled: end(screen('cancelled', 'ref')),
      done: finish(),
    },
  });
}

const { machine, menu, call, end } = flow<{ account: Account }>();

export const wallet = defineApp({
  machine: machine({
    id: 'wallet',
    initial: 'menu',
    states: {
      menu: menu(screen('menu'), [
        { label: 'Send', flow: transferFlow('send', plainTransfer, { staysOpen: true }) },
        { label: 'Pay', flow: transferFlow('pay', keyedTransfer, {}) },
        { label: 'Remit', flow: transferFlow('remit', plainTransfer, { resume: true }) },
        { label: 'Bill', flow: transferFlow('bill', keyedTransfer, { resume: true, staysOpen: true }) },
        { label: 'Funds', next: 'look' },
      ]),
      look: call(findAccount, { save: 'account', done: 'balance', failed: 'nobalance' }),
      // Named from the row that was read, so that another caller's result would show.
      balance: end(({ account }) => `@${account.phone} balance amount=${account.balance}`),
      nobalance: end(screen('nobalance')),
    },
  }),
});
