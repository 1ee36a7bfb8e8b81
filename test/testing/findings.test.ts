import { amount, defineApp, dependency, flow, pinCheck, provide, read, write } from 'starhash';
import { explore } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { and } from 'xstate';
import { BUILT_IN_GATEWAYS } from '../../src/server/gateways/formats/index.js';
import { engine } from '../support/engine.js';

const { machine, menu, ask, askPin, confirm, call, branch, show, end, finish } = flow();
const pay = write('pay', () => {});
const paying = (routes, service = pay) =>
  call(service, { input: ({ sum }) => ({ sum }), done: 'paid', failed: 'sorry', ...routes });
const sum = (more) =>
  ask('Sum', { parse: amount({ min: 1, max: 50, decimals: 0 }), save: 'sum', next: 'sure', ...more });
const lookUp = read('status', () => true, { samples: [true, false] });

const shop = (states, implementations) =>
  machine(
    {
      id: 'shop',
      initial: 'sum',
      states: {
        sum: sum(),
        sure: confirm(({ sum }) => `Pay ${sum}?`, { yes: 'pay', no: 'bye' }),
        pay: paying(),
        paid: end('Paid.'),
        sorry: end('Sorry.'),
        bye: end('Bye.'),
        ...states,
      },
    },
    implementations,
  );

async function found(app, options) {
  const { faults, warnings } = await explore(app, options);
  return [
    ...faults.map(({ kind, state }) => `${kind} ${state}`),
    ...warnings.map(({ kind, state }) => `warning ${kind} ${state}`),
  ];
}

const asking = (yes, no = 'bye') => confirm('Pay?', { yes, no });
const slow = (options) => ({
  sure: asking('rate'),
  rate: call(
    read('rate', () => 1, { samples: [1], ...options }),
    { done: 'pay', failed: 'sorry', timedOut: 'spare' },
  ),
  spare: call(
    read('spare', () => 1, { samples: [1] }),
    { done: 'old', failed: 'sorry' },
  ),
  old: show('An old rate', { next: 'pay' }),
});
const collecting = (when) => ({
  paid: menu('More?', [
    { label: 'Add', next: 'paid', when, set: ({ log = [] }) => ({ log: [...log, 'x'.repeat(500)] }) },
  ]),
});

class NoFunds extends Error {}
const refusing = (options) => ({
  pay: paying(
    { failed: [{ when: (_, { value }) => value instanceof NoFunds, next: 'poor' }, 'sorry'] },
    write('pay', () => {}, options),
  ),
  poor: end('No funds.'),
});

test.each([
  [
    'NaN for a read',
    { sure: asking('rate'), rate: call(lookUp, { input: (c) => c.sum * c.rate, done: 'pay', failed: 'sorry' }) },
    'bad-input shop.rate',
  ],
  ['"undefined" in a text for a write', { pay: paying({ input: (c) => `ref ${c.reference}` }) }, 'bad-input shop.pay'],
  ['undefined for a write', { pay: paying({ input: ({ to }) => ({ to }) }) }, 'warning undefined-input shop.pay'],
  ['float noise', { paid: end(({ sum }) => `Fee ${sum * 0.1}`) }, 'warning number-noise shop.paid'],
  ['unknown to the failure screen', { pay: paying({ unknown: 'sorry' }) }, 'warning unknown-as-failed shop.pay'],
  [
    'unknown to words of failure',
    { pay: paying({ unknown: 'no' }), no: end('Payment failed.') },
    'warning unknown-as-failed shop.pay',
  ],
  ['unknown to the same question', { pay: paying({ unknown: 'sure' }) }, 'warning unknown-repeats shop.pay'],
  ['Yes and No swapped', { sure: asking('bye', 'pay') }, 'warning write-by-no shop.sure'],
  [
    'a consent on two pages',
    { sure: confirm('Long terms. '.repeat(20), { yes: 'pay', no: 'bye' }) },
    'warning consent-pages shop.sure',
  ],
  ['a context that grows', collecting(), 'warning large-context shop.paid'],
  [
    'a route that nothing takes',
    { sure: asking([{ when: (c) => c.sum > 50, next: 'bye' }, 'pay']) },
    'warning untaken shop.sure',
  ],
  ['a fallback with no time left', slow(), 'warning no-time-left shop.spare'],
  ['an error that no sample gives', refusing(), 'unreachable shop.poor'],
  [
    'one missing value, though three places use it',
    {
      sure: confirm((c) => `Pay ${c.to}?`, { yes: 'pay', no: 'bye' }),
      pay: paying({ input: ({ to }) => ({ to }) }),
      paid: end((c) => `Paid ${c.to}`),
    },
    'bad-text shop.sure',
  ],
  [
    'one text that throws, though it hides what follows',
    { sure: confirm((c) => c.to.name, { yes: 'pay', no: 'bye' }) },
    'error shop.sure',
  ],
  [
    'one action that throws, though two screens lead to it',
    {
      sum: sum({ next: [{ when: (c) => c.sum > 9, next: 'note' }, 'sure'] }),
      note: show('Large', { next: 'fee' }),
      sure: asking('fee'),
      fee: branch({ next: 'pay', set: (c) => ({ fee: c.sum % 7 === 0 ? c.rates.usual : 1 }) }),
    },
    'error shop.sure',
  ],
])('%s is one finding', async (_, states, finding) => {
  expect(await found(shop(states))).toEqual([finding]);
});

test.each([
  ['a plain payment', {}],
  [
    'a text made from a read that has no samples',
    {
      sure: asking('name'),
      name: call(
        read('name', () => 'Ama'),
        { save: 'name', done: 'pay', failed: 'sorry' },
      ),
      pay: paying({ input: ({ name }) => `for ${name}` }),
    },
  ],
  ['a screen for doubt', { pay: paying({ unknown: 'unsure' }), unsure: end('It may have failed. Please check.') }],
  [
    'a look-up before a retry',
    {
      pay: paying({ unknown: 'status' }),
      status: call(lookUp, { done: [{ when: (_, { value }) => value, next: 'paid' }, 'sure'], failed: 'bye' }),
    },
  ],
  [
    'a retry under a key of its own',
    {
      pay: paying(
        { unknown: 'sure' },
        write('pay', () => {}, { idempotencyKey: () => 'invoice' }),
      ),
    },
  ],
  [
    'a choice between two inputs',
    {
      sure: asking('pay', [
        { when: (c) => c.sum > 9, next: 'bye' },
        { next: 'pay', set: { sum: 0 } },
      ]),
    },
  ],
  ['a loop with a limit', collecting(({ log = [] }) => log.length < 5)],
  ['a fallback after a limited wait', slow({ timeoutMs: 1000 })],
  ['an error among its samples', refusing({ errors: [new NoFunds()] })],
  [
    'a menu whose options are hidden, with Back',
    { sum: sum({ next: 'top' }), top: menu('Top', [{ label: 'Pay', next: 'sure', when: (c) => c.sum > 9 }]) },
  ],
])('%s is none', async (_, states) => {
  expect(await found(shop(states))).toEqual([]);
});

test('a dependency that nothing provides is named, also behind another', async () => {
  const key = dependency('key');
  const client = dependency('client', (use) => ({ key: use(key) }));
  const app = shop({
    pay: paying(
      {},
      write('pay', (_, { use }) => void use(client)),
    ),
  });
  expect((await explore(app)).warnings).toMatchObject([
    { kind: 'unprovided', message: expect.stringContaining('"key"') },
  ]);
  for (const provided of [key, client])
    expect(await found(defineApp({ machine: app, providers: [provide(provided, {})] }))).toEqual([]);
});

describe('a promise where an answer is needed at once', () => {
  const never = async () => false;
  const routed = (when) => ({ sum: sum({ next: [{ when, next: 'pay' }, 'sure'] }) });

  test.each([
    ['`when`', routed(never)],
    ['a function that returns one', routed(() => never())],
    ['a named guard', routed('never')],
    [
      'a part of `and`',
      { sum: { ...sum(), on: { 'ussd.entry': [{ guard: and([() => true, never]), target: 'pay' }, 'sure'] } } },
    ],
    ['`validate`', { sum: sum({ validate: never }) }],
    ['a parser', { sum: sum({ parse: async (value) => ({ value }) }) }],
  ])('in %s is a fault, and closes the dialogue with the state in the log', async (_, states) => {
    const app = shop(states, { guards: { never } });
    expect(await found(app)).toEqual(['async shop.sum']);
    const { text, logged } = engine(app);
    await text('');
    expect(await text('5')).toMatchObject({ end: true, text: expect.stringContaining('went wrong') });
    expect(logged.map(({ err }) => err?.message).join()).toMatch(/shop\.sum.*must be synchronous/s);
  });

  test("is found though a parent's route takes the error", async () => {
    const child = machine({
      id: 'child',
      initial: 'go',
      states: { go: branch([{ when: never, next: 'over' }]), over: finish() },
    });
    const app = shop({ sure: asking('child'), child: call(child, { done: 'pay', failed: 'sorry' }) });
    expect(await found(app)).toContain('async child.go');
  });
});

describe("the replay has the gateway's own repeats", () => {
  const pin = pinCheck('pin', () => true);
  const app = () =>
    shop({
      sure: asking('gate'),
      gate: askPin(pin, { next: 'again' }),
      again: askPin(pin, { always: true, next: 'pay' }),
    });

  test.each(BUILT_IN_GATEWAYS.map(({ name }) => name))('a sound flow passes on %s', async (gateway) => {
    expect(await found(app(), { gateway })).toEqual([]);
  });
});
