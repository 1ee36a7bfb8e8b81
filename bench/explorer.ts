// How the explorer's time grows with the app: `npm run bench:explorer`.
import { amount, defineApp, flow, name, phone, read, write } from 'starhash';
import { explore } from 'starhash/testing';

const { machine, menu, list, ask, secret, confirm, show, call, end } = flow();

/** Ten screens, two services, and a loop with a counter. */
function transfer(index) {
  const plans = read(`plans${index}`, () => [], { samples: [['Daily', 'Weekly', 'Monthly']] });
  const pay = write(`pay${index}`, () => '', { samples: ['R-1', 'R-1234567890'] });
  return machine({
    id: `flow${index}`,
    initial: 'start',
    context: { edits: 0 },
    states: {
      start: menu(`Service ${index}`, [
        { label: 'Send', next: 'to' },
        { label: 'Help', next: 'help' },
      ]),
      help: show('A help text that is long enough to take a second page. '.repeat(4)),
      to: ask('Number', { parse: phone(), save: 'to', next: 'name' }),
      name: ask('Name', { parse: name(), save: 'name', next: 'plan' }),
      plan: list('Plan', { from: plans, label: String, save: 'plan', next: 'sum', failed: 'sorry' }),
      sum: ask('Amount', { parse: amount({ min: 1, max: 5000 }), save: 'sum', next: 'sure' }),
      sure: confirm(({ sum, name, to, plan }) => `${plan}: ${sum} to ${name} (${to})?`, {
        yes: 'pin',
        no: [{ when: ({ edits }) => edits < 2, next: 'sum', set: ({ edits }) => ({ edits: edits + 1 }) }, 'sorry'],
      }),
      pin: secret('PIN', { save: 'pin', next: 'pay' }),
      pay: call(pay, { input: ({ sum, pin }) => ({ sum, pin }), save: 'receipt', done: 'paid', failed: 'sorry' }),
      paid: end(({ receipt }) => `Sent. Receipt ${receipt}.`),
      sorry: end('Nothing was sent.'),
    },
  });
}

async function timed(flows) {
  const options = Array.from({ length: flows }, (_, index) => ({ label: `Service ${index}`, flow: transfer(index) }));
  const app = defineApp({
    machine: machine({ id: 'main', initial: 'top', states: { top: menu('Services', options) } }),
  });
  const start = performance.now();
  const { faults, states, transitions, hops, paths } = await explore(app);
  const seconds = (performance.now() - start) / 1000;
  const missed = [...faults.map(({ message }) => message), ...states.missed, ...transitions.missed];
  if (missed.length > 0) throw new Error(`The generated app was not fully covered: ${missed[0]}`);
  return { flows, screens: flows * 10, hops, paths: paths.length, seconds };
}

await timed(2);
const rows = [];
for (const flows of [5, 20, 50]) rows.push(await timed(flows));
const perScreen = ({ seconds, screens }) => seconds / screens;
console.table(
  rows.map((row) => ({
    ...row,
    seconds: Number(row.seconds.toFixed(1)),
    'time per screen, against 50': Number((perScreen(row) / perScreen(rows[0])).toFixed(2)),
  })),
);
