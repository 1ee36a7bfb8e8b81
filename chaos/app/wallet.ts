import { defineApp, flow } from 'starhash';
import { type Account, findAccount, keyedTransfer, plainTransfer } from './bank-services.js';
import { type Order, orderOf } from './order.js';
import { findPayee, type Guarantees, providerWrite } from './provider-services.js';
import { aboutOrder, orderStates, screen } from './screens.js';

function transferFlow(id: string, service: typeof plainTransfer, { resume = false, staysOpen = false }) {
  const { machine, call, show, end, finish } = flow<Order>();
  return machine({
    id,
    resume,
    initial: 'ref',
    states: {
      ...orderStates(),
      pay: call(service, { input: orderOf, done: 'sent', failed: 'failed', unknown: 'unknown' }),
      sent: staysOpen ? show(aboutOrder('sent'), { next: 'done' }) : end(aboutOrder('sent')),
      unknown: end(aboutOrder('unknown')),
      done: finish(),
    },
  });
}

function chainFlow(id: string, guarantees: Guarantees, { resume = false, ownsDoubt = false }) {
  type Chain = Order & { readonly debit?: number };
  const { machine, call, end } = flow<Chain>();
  const input = (chain: Chain): Chain => ({ ...orderOf(chain), debit: chain.debit });
  const unknown = ownsDoubt ? 'unknown' : undefined;
  return machine({
    id,
    resume,
    initial: 'ref',
    states: {
      ...orderStates(),
      pay: call(providerWrite('debit', guarantees), {
        input: orderOf,
        done: { next: 'findPayee', set: (_, { value }) => ({ debit: value.receipt }) },
        failed: 'failed',
        unknown,
      }),
      findPayee: call(findPayee, { input, done: 'credit', failed: 'refund' }),
      credit: call(providerWrite('credit', guarantees), { input, done: 'sent', failed: 'refund', unknown }),
      // A careless route: the payer has been debited, so the framework must not let this screen show.
      refund: call(providerWrite('refund', guarantees), { input, done: 'refunded', failed: 'failed', unknown }),
      sent: end(aboutOrder('sent')),
      refunded: end(aboutOrder('refunded')),
      unknown: end(aboutOrder('unknown')),
    },
  });
}

const { machine, menu, call, end } = flow<{ account: Account }>();

const payments = [
  transferFlow('send', plainTransfer, { staysOpen: true }),
  transferFlow('pay', keyedTransfer, {}),
  transferFlow('remit', plainTransfer, { resume: true }),
  transferFlow('bill', keyedTransfer, { resume: true, staysOpen: true }),
  chainFlow('wire', { idempotent: false, hasLookUp: false }, { ownsDoubt: true }),
  chainFlow('gift', { idempotent: true, hasLookUp: false }, { resume: true }),
  chainFlow('rent', { idempotent: false, hasLookUp: true }, { resume: true, ownsDoubt: true }),
  chainFlow('loan', { idempotent: true, hasLookUp: true }, {}),
];

export const wallet = defineApp({
  machine: machine({
    id: 'wallet',
    initial: 'menu',
    states: {
      // Labels of one letter leave room for "Last time: …" on the same page.
      menu: menu(screen('menu'), [...payments.map((flow) => ({ label: 'P', flow })), { label: 'B', next: 'look' }]),
      look: call(findAccount, { save: 'account', done: 'balance', failed: 'nobalance' }),
      // Named from the row that was read, so that another caller's result would show.
      balance: end(({ account }) => `@${account.phone} balance amount=${account.balance}`),
      nobalance: end(screen('nobalance')),
    },
  }),
});
