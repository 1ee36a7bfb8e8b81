import { defineApp, flow } from 'starhash';
import { type Account, findAccount, keyedTransfer, plainTransfer } from './bank-services.js';
import { type Order, orderOf } from './order.js';
import { type Durability, findPayee, type Guarantees, providerWrite, smsToProvider } from './provider-services.js';
import { aboutOrder, orderStates, screen } from './screens.js';

interface Traits extends Durability {
  readonly resume?: boolean;
  readonly staysOpen?: boolean;
}

function transferFlow(id: string, idempotent: boolean, { resume = false, staysOpen, ...durability }: Traits) {
  const { machine, call, show, end, finish } = flow<Order>();
  const routes = { input: orderOf, done: 'sent', failed: 'failed', unknown: 'unknown' };
  return machine({
    id,
    resume,
    initial: 'ref',
    states: {
      ...orderStates({ freshKeys: resume }),
      pay: call(idempotent ? keyedTransfer : plainTransfer, routes),
      payDurably: call(providerWrite('transfer', { idempotent, hasLookUp: false }, durability), routes),
      sent: staysOpen ? show(aboutOrder('sent'), { next: 'done' }) : end(aboutOrder('sent')),
      unknown: end(aboutOrder('unknown')),
      done: finish(),
    },
  });
}

function chainFlow(id: string, guarantees: Guarantees, { resume = false, ...durability }: Traits) {
  type Chain = Order & { readonly debit?: number };
  const { machine, call, end } = flow<Chain>();
  const input = (chain: Chain): Chain => ({ ...orderOf(chain), debit: chain.debit });
  const unknown = durability.ownsDoubt ? 'unknown' : undefined;
  const debit = (service: ReturnType<typeof providerWrite>) =>
    call(service, {
      input: orderOf,
      done: { next: 'findPayee', set: (_, { value }) => ({ debit: value.receipt }) },
      failed: 'failed',
      unknown,
    });
  return machine({
    id,
    resume,
    initial: 'ref',
    states: {
      ...orderStates({ freshKeys: resume }),
      pay: debit(providerWrite('debit', guarantees)),
      payDurably: debit(providerWrite('debit', guarantees, durability)),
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
  transferFlow('send', false, { staysOpen: true, isImpatient: true }),
  transferFlow('pay', true, { tellBySms: true }),
  transferFlow('remit', false, { resume: true, hasOwnKey: true, ownsDoubt: true }),
  transferFlow('bill', true, { resume: true, staysOpen: true, hasOwnKey: true }),
  chainFlow('wire', { idempotent: false, hasLookUp: false }, { ownsDoubt: true }),
  chainFlow('gift', { idempotent: true, hasLookUp: false }, { resume: true, tellBySms: true }),
  chainFlow('rent', { idempotent: false, hasLookUp: true }, { resume: true, ownsDoubt: true }),
  chainFlow('loan', { idempotent: true, hasLookUp: true }, { isImpatient: true }),
];

export const wallet = defineApp({
  providers: [smsToProvider],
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
