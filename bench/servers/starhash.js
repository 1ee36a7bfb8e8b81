import { amount, createServer, defineApp, flow, memoryStore, pins, storedPin, write } from 'starhash';
import { report, transfer } from './contender.js';

const { machine, menu, ask, secret, confirm, call, end } = flow();

// The same check as the peers make.
const recipient = (entry) => (/^0\d{9}$/.test(entry) ? { value: entry } : { error: 'Invalid entry.' });

/** Five screens. */
const sendMoney = (id) =>
  machine({
    id,
    initial: 'to',
    states: {
      to: ask('Recipient', { parse: recipient, save: 'to', next: 'amount' }),
      amount: ask('Amount', { parse: amount({ min: 1 }), save: 'amount', next: 'confirm' }),
      confirm: confirm(({ amount, to }) => `Send ${amount} to ${to}?`, { yes: 'send', no: 'cancelled' }),
      send: call(write('transfer', transfer), { input: (order) => order, done: 'sent', failed: 'cancelled' }),
      sent: end(({ amount, to }) => `Sent ${amount} to ${to}.`),
      cancelled: end('Cancelled.'),
    },
  });

const others = Array.from({ length: Number(process.env.SCREENS ?? 10) / 5 - 1 }, (_, index) => ({
  label: `Service ${index}`,
  flow: sendMoney(`other${index}`),
}));
const join = machine({
  id: 'join',
  initial: 'pin',
  states: {
    pin: secret('New PIN', { save: 'pin', next: 'save' }),
    save: call(
      write('setPin', (pin, { use, caller, reveal }) => use(pins).set(caller.phone, reveal(pin))),
      { input: ({ pin }) => pin, done: 'saved' },
    ),
    saved: end('Saved'),
  },
});
const account = machine({
  id: 'account',
  pin: storedPin,
  initial: 'top',
  states: { top: menu('Account', [{ label: 'Send money', flow: sendMoney('pay') }]) },
});
const withPins = [
  { label: 'Join', flow: join },
  { label: 'Log in', flow: account },
];
const main = machine({
  id: 'main',
  initial: 'top',
  states: {
    top: menu('Wallet', [
      { label: 'Send money', flow: sendMoney('send') },
      { label: 'More', next: 'more' },
      ...(process.env.WITH_PINS ? withPins : []),
    ]),
    more: menu('More', others),
  },
});

const server = await createServer(defineApp({ machine: main }), {
  sessionStore: process.env.IN_MEMORY ? memoryStore() : undefined,
});
report(await server.listen());
