import { amount, defineApp, flow, write } from 'starhash';

const { machine, ask, call, end } = flow<{ amount: number }>();

const give = write('give', async (_gift: { amount: number }) => {});

export default defineApp({
  machine: machine({
    id: 'donate',
    initial: 'amount',
    states: {
      amount: ask('How much?', { parse: amount({ min: 1, max: 500 }), save: 'amount', next: 'give' }),
      give: call(give, { input: ({ amount }) => ({ amount }), done: 'thanks', failed: 'sorry' }),
      thanks: end(({ amount }) => `Thank you for ${amount}.`),
      sorry: end('That did not work.'),
    },
  }),
});
