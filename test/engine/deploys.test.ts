import { flow, pinCheck, write } from 'starhash';
import { expect, test, vi } from 'vitest';
import { engine } from '../support/engine.js';

const { machine, menu, ask, show, call, end } = flow();
const pay = vi.fn();

function release({ loan: changes = {}, states = {}, options = ['Repay', 'Borrow'], without } = {}) {
  const all = {
    choose: menu(
      'Loans',
      options.map((label) => ({ label, next: label.toLowerCase() })),
    ),
    repay: ask('Repay how much?', { save: 'sum', next: 'why' }),
    why: ask(({ sum }) => `Why ${sum}?`, { next: 'done' }),
    borrow: call(write('pay', pay), { done: 'done' }),
    done: end(({ sum }) => `Done ${sum}`),
    ...states,
  };
  delete all[without];
  const loan = machine({ id: 'loan', initial: 'choose', states: all, ...changes });
  const greet = machine({
    id: 'greet',
    initial: 'name',
    states: { name: ask('Name?', { save: 'name', next: 'hi' }), hi: end(({ name }) => `Hi ${name}`) },
  });
  return machine({
    id: 'app',
    initial: 'top',
    states: {
      top: menu('Top', [
        { label: 'Loans', flow: loan },
        { label: 'Greet', flow: greet },
      ]),
    },
  });
}

/** Types `before` into the first release, and each of `after` into the second. */
async function across(second, before, ...after) {
  const old = engine(release());
  for (let count = 0; count <= before.length; count++) await old.text(before.slice(0, count).join('*'));
  const { text } = engine(second, { store: old.store });
  const replies = [];
  for (let count = 1; count <= after.length; count++)
    replies.push((await text([...before, ...after.slice(0, count)].join('*'))).text);
  return replies;
}

const CHANGED = {
  without: 'why',
  options: ['Borrow', 'Repay'],
  states: { repay: ask('Repay how much?', { save: 'sum', next: 'done' }) },
};

test('a session in an unchanged flow or on an unchanged screen goes on', async () => {
  expect(await across(release(CHANGED), ['2'], 'Ama')).toEqual(['Hi Ama']);
  expect(await across(release(CHANGED), ['1', '1'], '50')).toEqual(['Done 50']);
});

test('a key meant for the old order of a menu is not applied to the new one', async () => {
  const [changed, next] = await across(release(CHANGED), ['1'], '1', '2');
  expect(changed).toMatch(/^The menu has changed.\nLoans\n1. Borrow\n2. Repay/);
  expect(next).toMatch(/^Repay how much/);
  expect(pay).not.toHaveBeenCalled();
});

test('nor to an option that differs only in what it sets', async () => {
  const amounts = (...sums) =>
    machine({
      id: 'app',
      initial: 'a',
      states: {
        a: menu(
          'Sum',
          sums.map((sum) => ({ label: () => `${sum}`, set: () => ({ sum }), next: 'b' })),
        ),
        b: end('Paid'),
      },
    });
  const old = engine(amounts(5, 500));
  await old.text('');
  expect((await engine(amounts(500, 5), { store: old.store }).text('1')).text).toMatch(/^The menu has changed/);
});

test.each([
  ['its state is gone', CHANGED],
  ['its flow has a new version', { loan: { version: 2 } }],
  ['its hook gives nothing', { loan: { version: 2, migrate: () => undefined } }],
  ['its hook names no state', { ...CHANGED, loan: { migrate: () => ({ state: 'nowhere' }) } }],
  ['its hook throws', { loan: { version: 2, migrate: ({ context }) => context.a.b } }],
  ['its screen needs more context', { states: { why: show(({ loan }) => loan.id) } }],
  ['its flow now needs a PIN', { loan: { pin: pinCheck('check', () => true) } }],
])('a session starts over with a notice if %s', async (_, changes) => {
  const [restarted, next] = await across(release(changes), ['1', '1', '50'], '1', '2');
  expect(restarted).toMatch(/^The service was updated. Please start again.\nTop/);
  expect(next).toMatch(/^Name\?/);
});

test("a flow's hook moves a session to another state, which is shown before it takes an entry", async () => {
  const migrate = vi.fn(({ state }) => (state === 'why' ? { state: 'repay' } : undefined));
  const [shown, next] = await across(release({ ...CHANGED, loan: { migrate } }), ['1', '1', '50'], 'rent', '60');
  expect([shown, next]).toEqual([expect.stringMatching(/^The menu has changed.\nRepay how much/), 'Done 60']);
  expect(migrate).toHaveBeenCalledWith({ state: 'why', context: { sum: '50' }, version: 1 });
});

test('or only reshapes its context, unnoticed by the caller', async () => {
  const loan = { version: 2, migrate: ({ context }) => ({ context: { sum: Number(context.sum) * 100 } }) };
  expect(await across(release({ loan }), ['1', '1', '50'], 'rent')).toEqual(['Done 5000']);
});
