import { amount, flow, name, number, pin, pinCheck, provide, read, write } from 'starhash';
import { explore } from 'starhash/testing';
import { expect, test } from 'vitest';
import { z } from 'zod';

const { machine, menu, list, ask, secret, askPin, show, end, call, branch } = flow();

/** The broken part lies behind option 2 of a menu, in a child flow. */
function broken(states, more) {
  const child = machine({ id: 'flow', initial: Object.keys(states)[0], states, ...more });
  const top = menu('Top', [
    { label: 'Help', next: 'help' },
    { label: 'Go', flow: child },
  ]);
  return machine({ id: 'app', initial: 'top', states: { top, help: show('Help') } });
}

const done = end('Done');
const to = (next, key) => ({ label: `To ${next}`, next, key });
const balance = read('balance', () => 5, { samples: [5] });
const echo = read('echo', () => '');
let visits = 0;

test.each([
  [
    'unreachable',
    'no route',
    { a: done, b: show('B', { next: 'c' }), c: done },
    'flow.b',
    [],
    /Nor is the state after it. No route leads/,
  ],
  [
    'unreachable',
    'a guard',
    {
      a: ask('Age', { parse: number({ max: 99 }), next: [{ when: (_, { value }) => value > 120, next: 'b' }, 'c'] }),
      b: done,
      c: done,
    },
    'flow.b',
    ['2'],
    /route from flow.a.*samples/,
  ],
  ['dead-end', 'no screen', { a: show('A', { next: 'b' }), b: {} }, 'flow.b', ['2', '1'], /Make it a screen/],
  [
    'dead-end',
    'no route',
    { a: ask('N', { parse: number({ max: 9 }), next: { when: (_, { value }) => value < 5, next: 'b' } }), b: done },
    'flow.a',
    ['2', '9'],
    /no `when`/,
  ],
  [
    'dead-end',
    'no key',
    { a: show('A', { navigation: { back: false, home: false } }) },
    'flow.a',
    ['2'],
    /Give it `next`/,
  ],
  ['dead-end', 'no option', { a: menu('A', []) }, 'flow.a', ['2'], /no option on show/],
  [
    'duplicate-key',
    '',
    { a: menu('A', [to('b', '5'), to('a', '5')]), b: done },
    'flow.a',
    ['2'],
    /"5" is the key of both "To b" and "To a"/,
  ],
  ['hidden-key', '', { a: menu('A', [to('b', '0')]), b: done }, 'flow.a', ['2'], /hides the back key.*back: false/],
  [
    'unhandled-failure',
    '',
    { a: call(balance, { done: 'b' }), b: done },
    'flow.a',
    ['2'],
    /"balance" fails.*`failed` route/,
  ],
  ['service-loop', '', { a: call(balance, { done: 'b', failed: 'a' }), b: done }, 'flow.a', ['2'], /for ever.*counter/],
  [
    'cannot-fit',
    '',
    { a: list('A', { items: ['long '.repeat(40)], label: String, next: 'b' }), b: done },
    'flow.a',
    ['2'],
    /"1. long.*cut across pages.*Shorten/,
  ],
  [
    'pages',
    '',
    {
      a: ask('Name', { parse: name(), save: 'name', next: 'b' }),
      b: end(({ name }) => `${name} ${'word '.repeat(30)}`, { onePage: true }),
    },
    'flow.b',
    ['2', expect.stringMatching(/^.{40}$/)],
    /takes 2 pages.*Shorten/,
  ],
  [
    'bad-text',
    'undefined',
    { a: end(({ name }) => `Hi ${name}`) },
    'flow.a',
    ['2'],
    /shows "undefined". Set that value/,
  ],
  [
    'bad-text',
    'NaN',
    { a: menu('A', [{ label: ({ fee }) => `Pay ${fee * 2}`, next: 'a' }]) },
    'flow.a',
    ['2'],
    /shows "NaN"/,
  ],
  ['bad-text', 'an object', { a: end((_, { caller }) => `Hi ${caller}`) }, 'flow.a', ['2'], /\[object Object\]/],
  [
    'bad-text',
    'no samples',
    { a: call(echo, { save: 'x', done: 'b', failed: 'c' }), b: end(({ x }) => x), c: done },
    'flow.b',
    ['2'],
    /If "echo" has an output, give it `samples`/,
  ],
  ['error', '', { a: end(({ user }) => user.name) }, 'flow.a', ['2'], /reading 'name'.*fix the text/],
  [
    'not-json',
    '',
    { a: show('A', { next: { next: 'b', set: () => ({ due: { at: new Date(0) } }) } }), b: show('B') },
    'flow.b',
    ['2', '1'],
    /context.due.at is a Date.*Keep text/,
  ],
  [
    'secret-stored',
    'the PIN parser',
    { a: ask('Code', { parse: pin(), save: 'pin', next: 'b' }), b: show('B') },
    'flow.a',
    ['2', '739154'],
    /Ask with secret\(\)/,
  ],
  [
    'secret-stored',
    'a PIN prompt',
    { a: ask('Enter PIN', { parse: z.string().regex(/^\d{4}$/), save: 'pin', next: 'b' }), b: show('B') },
    'flow.a',
    ['2', '1000'],
    /in the clear/,
  ],
  [
    'pin-bypass',
    '',
    {
      a: menu('A', [to('gate'), to('b')]),
      gate: askPin(
        pinCheck('check', () => true),
        { next: 'b' },
      ),
      b: show('Balance', { needsPin: true }),
    },
    'flow.b',
    ['2', '2'],
    /Put askPin\(\) on every way/,
  ],
  [
    'needs-samples',
    '',
    { a: ask('Meter', { parse: z.string().regex(/^M\d{9}$/), next: 'a' }) },
    'flow.a',
    ['2'],
    /Give it `samples`/,
  ],
  ['replay', '', { a: end(() => `Visit ${++visits}`) }, 'flow.a', ['2'], /Keep what changes in the context/],
])('finds %s %s', async (kind, _, states, state, keys, message) => {
  const { faults } = await explore(broken(states));
  expect(faults).toEqual([
    { kind, state, keys, message: expect.stringMatching(message), transcript: expect.any(String) },
  ]);
});

test('finds a secret that a service hands back', async () => {
  const states = {
    a: secret('Code', { save: 'code', next: 'b' }),
    b: call(echo, { input: ({ code }) => code, save: 'plain', done: 'c', failed: 'c' }),
    c: show('C'),
  };
  expect((await explore(broken(states))).faults).toEqual([]);
  const { faults } = await explore(broken(states), { providers: [provide(echo, (code, { reveal }) => reveal(code))] });
  expect(faults).toMatchObject([{ kind: 'secret-stored', state: 'flow.a' }]);
});

test('the way to a fault has the fewest keys, however many services lie on it', async () => {
  const chain = Object.fromEntries(
    [1, 2, 3].map((n) => [`s${n}`, call(balance, { done: n < 3 ? `s${n + 1}` : 'bad', failed: 'a' })]),
  );
  const states = {
    a: menu('A', [to('b'), to('s1')]),
    b: show('B', { next: 'bad' }),
    ...chain,
    bad: end(({ x }) => `${x}`),
  };
  const [fault] = (await explore(broken(states))).faults;
  expect(fault.keys).toEqual(['2', '2']);
  expect(fault.transcript).toMatch(/> 2\n( {2}\[balance: 5\]\n){3} {2}\| undefined\n {2}\(end\)$/);
});

test('the longest values are tried together, however many answers come before', async () => {
  const fields = ['a', 'b', 'c', 'd', 'e', 'f'];
  const asks = fields.map((key, index) => [
    key,
    ask(key, { parse: name({ max: 30 }), save: key, next: fields[index + 1] ?? 'all' }),
  ]);
  const all = end((context) => fields.map((key) => context[key]).join(' '), { onePage: true });
  const { faults, bounds } = await explore(broken({ ...Object.fromEntries(asks), all }));
  expect(faults).toMatchObject([{ kind: 'pages', state: 'flow.all' }]);
  expect(bounds).toEqual([expect.stringContaining('combinations')]);
});

test('a fault that is meant can be left out', async () => {
  const app = broken({ a: menu('A', [to('b', '0')]), b: done });
  expect((await explore(app, { ignore: ({ kind }) => kind === 'hidden-key' })).faults).toEqual([]);
});

test('sound flows have none', async () => {
  const states = {
    a: menu('A', [to('b', '0'), to('c')], { navigation: { back: false } }),
    b: ask('Tip', { parse: amount({ min: 0 }), attempts: 3, exhausted: 'd', next: 'c' }),
    c: call(
      write('pay', () => {}),
      { done: 'e', failed: 'd' },
    ),
    d: done,
    e: branch('f'),
    f: show('Paid'),
  };
  expect(await explore(broken(states))).toMatchObject({ faults: [], bounds: [], transitions: { missed: [] } });
});

test('a context that cannot be stored is no fault while it only waits for a read', async () => {
  const loop = {};
  loop.self = loop;
  const states = {
    a: show('A', { next: { next: 'b', set: () => ({ loop }) } }),
    b: call(balance, {
      done: { next: 'c', set: () => ({ loop: null }) },
      failed: { next: 'd', set: () => ({ loop: null }) },
    }),
    c: done,
    d: end('Sorry'),
  };
  expect((await explore(broken(states))).faults).toEqual([]);
});
