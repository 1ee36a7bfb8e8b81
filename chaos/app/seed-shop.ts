import { type App, flow, write } from 'starhash';
import { collect, payOut } from 'starhash/payments';

const { machine, confirm, call, end } = flow();

const deliver = write(
  'deliver',
  async (_, { caller, idempotencyKey, signal }) => {
    const body = JSON.stringify({ phone: caller.phone, key: idempotencyKey });
    const { ok } = await fetch(`${process.env.CHAOS_PROVIDER_URL}/warehouse`, { method: 'POST', body, signal });
    if (!ok) throw new Error('Out of stock.');
  },
  {
    idempotent: true,
    // The warehouse never loses a request, so one that it lacks was refused or is cut off for good.
    async lookUp(_, { idempotencyKey, signal }) {
      const { ok } = await fetch(`${process.env.CHAOS_PROVIDER_URL}/warehouse?key=${idempotencyKey}`, { signal });
      return { status: ok ? 'done' : 'failed' };
    },
  },
);

const input = () => ({ amount: 50_00, reference: 'SEED' });

export const seedShop: App = {
  machine: machine({
    id: 'seed',
    initial: 'sure',
    states: {
      sure: confirm('Buy seed?', { yes: 'pay', no: 'bye' }),
      pay: call(collect, { input, done: 'deliver' }),
      deliver: call(deliver, { done: 'delivered', failed: 'refund' }),
      refund: call(payOut, { input, done: 'refunded' }),
      delivered: end('Delivered.'),
      refunded: end('Refunded.'),
      bye: end('Bye.'),
    },
  }),
};
