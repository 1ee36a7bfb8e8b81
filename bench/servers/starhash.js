import { amount, createServer, defineApp, flow, flows, memoryStore, pins, storedPin, write } from 'starhash';
import { report, transfer } from './contender.js';

const { machine, menu, ask, secret, confirm, call, wait, end } = flow();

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

const bye = end('Bye.');
const waiting = [
  machine({ id: 'timer', initial: 'wait', states: { wait: wait({ forMs: 86_400_000, next: 'bye' }), bye } }),
  machine({ id: 'question', initial: 'sure', states: { sure: confirm('Sure?', { yes: 'bye', no: 'bye' }), bye } }),
];
const startOneOfEach = {
  name: 'waiting',
  ready: ({ use }) =>
    Promise.all(waiting.map((each) => use(flows).start(each, { phone: '+15550000000', key: each.id, silent: true }))),
};
const more = process.env.WITH_FLOWS ? { flows: waiting, connections: [startOneOfEach] } : {};

const server = await createServer(defineApp({ machine: main, ...more }), {
  sessionStore: process.env.IN_MEMORY ? memoryStore() : undefined,
});
report(await server.listen());
