import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { type App, flow, read, transactionalWrite, write } from 'starhash';
import { collect, payOut } from 'starhash/payments';
import { office, post, smsToSink } from './office.js';

const { machine, confirm, call, branch, end } = flow<{ booksEarly?: boolean }>();

class OutOfStock extends Error {}

const checkStock = read('checkStock', () => true);

// The table has no unique key, so a second commit would show.
const book = transactionalWrite('book', async (_, { transaction, caller, idempotencyKey }) => {
  await sql`insert into sale values (${caller.phone}, ${idempotencyKey})`.execute(transaction);
  // A fault then often finds a transaction open.
  await sleep(100);
});

const deliver = write(
  'deliver',
  async (_, { caller, idempotencyKey: key, signal }) => {
    const { status } = await post('/shop/deliver', { phone: caller.phone, key }, signal);
    if (status !== 200) throw new OutOfStock('Out of stock.');
  },
  {
    idempotent: true,
    retries: 2,
    refused: [OutOfStock],
    // The warehouse cancels a key that it has not delivered under, so a request that is still on its way is refused.
    async lookUp(_, { idempotencyKey: key, signal }) {
      const { status } = await post('/shop/cancel', { key }, signal);
      return { status: status === 200 ? 'failed' : 'done' };
    },
  },
);

const input = () => ({ amount: 50_00, reference: 'SEED' });

/** The flow, with the names that a release gives to its four writes. */
function selling({ paying = 'pay', booking = 'book', delivering = 'deliver', refunding = 'refund' } = {}) {
  return {
    sure: confirm('Buy seed?', { yes: paying, no: 'bye' }),
    [paying]: call(collect, { input, done: booking }),
    [booking]: call(book, { done: delivering }),
    [delivering]: call(deliver, { done: 'delivered', failed: refunding }),
    [refunding]: call(payOut, { input, done: 'refunded' }),
    delivered: end('Delivered.'),
    refunded: end('Refunded.'),
    bye: end('Bye.'),
  };
}

const FIRST_NAMES: Readonly<Record<string, string>> = {
  charge: 'pay',
  enter: 'book',
  ship: 'deliver',
  repay: 'refund',
};
const seed = { id: 'seed', initial: 'sure' };

const RELEASES = {
  first: () => machine({ ...seed, states: selling() }),

  renamed: () =>
    machine({
      ...seed,
      states: selling({ paying: 'charge', booking: 'enter', delivering: 'ship', refunding: 'repay' }),
    }),

  // A flow of an earlier release would take its payment for the stock check and pay again, or book a refunded sale again.
  inserted: () =>
    machine({
      ...seed,
      states: {
        ...selling({ paying: 'charge' }),
        sure: confirm('Buy seed?', { yes: 'pay', no: 'bye' }),
        pay: call(checkStock, { done: { next: 'charge', set: { booksEarly: true } } }),
        refund: call(payOut, { input, done: 'audit' }),
        audit: branch([{ when: ({ booksEarly }) => booksEarly === true, next: 'refunded' }, 'bookLate']),
        bookLate: call(book, { done: 'refunded' }),
      },
    }),

  removed() {
    const { refund: _, refunded: __, ...states } = selling();
    return machine({
      ...seed,
      states: {
        ...states,
        deliver: call(deliver, { done: 'delivered', failed: 'sorry' }),
        sorry: end('We will ring you.', { afterWrite: true }),
      },
    });
  },

  // The first again, with the `migrate` for the flows that the others began.
  restored: () =>
    machine({ ...seed, migrate: ({ state }) => ({ state: FIRST_NAMES[state] ?? state }), states: selling() }),
};

export type Release = keyof typeof RELEASES;

export function seedShop(release: Release): App {
  return { machine: RELEASES[release](), serviceCodes: { '*9#': office }, providers: [smsToSink] };
}
