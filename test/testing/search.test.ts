import { amount, date, flow, number, phone, read } from 'starhash';
import { explore, testPhone } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { assign } from 'xstate';
import { z } from 'zod';
import { ID_NEEDED_ABOVE } from '../corpus/policy.js';

const { machine, menu, list, ask, call, branch, end, finish } = flow();

/** It shows "undefined" for the entries that `isBad`. */
function form(parsers, isBad, more = {}) {
  const names = Object.keys(parsers);
  const screens = names.map((name, at) => [
    name,
    ask('Type', { parse: parsers[name], save: name, next: names[at + 1] ?? 'shown' }),
  ]);
  const shown = end((context) => `Got ${isBad(context) ? context.missing : 'it'}`);
  return machine({ id: 'form', initial: names[0], states: { ...Object.fromEntries(screens), shown, ...more } });
}

const found = async (app, options) => {
  const { faults, warnings } = await explore(app, { faultMode: false, ...options });
  return [...faults, ...warnings];
};
const sum = amount({ min: 10, max: 100_000 });
const day = date({ order: 'DMY', min: '2020-01-01', max: '2030-12-31' });
const LIMITS = { tiers: [{ upTo: 640 }, { upTo: 7300 }] };
const isInGap = (value) => value > LIMITS.tiers[0].upTo && value < LIMITS.tiers[0].upTo + 1;

describe('the search finds, with the simplest entries,', () => {
  test.each([
    ['an inline constant', { sum }, (c) => c.sum === 4321, ['4321']],
    ['an imported one', { sum }, (c) => c.sum === ID_NEEDED_ABOVE, ['3200']],
    ['a gap after one in a table that a helper reads', { sum }, (c) => isInGap(c.sum), ['640.1']],
    ['a product of two', { sum }, (c) => c.sum === LIMITS.tiers[0].upTo * 13, ['8320']],
    ['a band', { sum }, (c) => c.sum > 1234 && c.sum < 2345, ['2000']],
    ['a hole in a small range', { age: number({ max: 120 }) }, (c) => (c.age * 37) % 101 === 100, ['30']],
    ['a month', { day }, (c) => c.day.slice(5, 7) === '08', undefined],
    ['a pair', { sum, months: number({ max: 36 }) }, (c) => c.sum === 777 && c.months === 7, ['777', '7']],
    ['two equal values', { sum, again: sum }, (c) => c.sum === c.again && c.sum > 50 && c.sum < 9e4, undefined],
    [
      'a constant behind a schema',
      { sum: z.string().regex(/^\d+$/, 'Digits only.').transform(Number) },
      (c) => c.sum === 4321,
      ['4321'],
    ],
    ['a word', { code: undefined }, (c) => c.code === 'STAFF', ['STAFF']],
    ['a phone prefix', { to: phone() }, (c) => c.to.slice(4, 6) * 2 === 110, undefined],
  ])('%s', async (_, parsers, isBad, keys) => {
    const app = form(parsers, isBad);
    const [fault, ...others] = await found(app);
    expect([fault?.kind, others]).toEqual(['bad-text', []]);
    if (keys) expect(fault.keys).toEqual(keys);
    await testPhone(app)
      .dial()
      .send(...fault.keys)
      .expectEnd('Got undefined');
  });

  test('a threshold that is computed, by bisection', async () => {
    const limit = () => Math.round(Math.PI * 1000);
    const routes = [
      { when: (c) => c.sum < limit(), next: 'low' },
      { when: (c) => c.sum > limit(), next: 'high' },
    ];
    const states = { sum: ask('Sum', { parse: sum, save: 'sum', next: routes }), low: end('Low'), high: end('High') };
    expect(await found(machine({ id: 'f', initial: 'sum', states }))).toMatchObject([
      { kind: 'dead-end', keys: ['3142'] },
    ]);
  });

  test('a constant in a hand-written action of the parent flow', async () => {
    const child = machine({
      id: 'child',
      initial: 'sum',
      states: { sum: ask('Sum', { parse: sum, save: 'sum', next: 'over' }), over: finish((c) => c.sum) },
    });
    const actions = assign(({ event }) => ({ fee: event.output === 8765 ? undefined : 1 }));
    const states = {
      ask: { invoke: { src: child, onDone: { target: 'shown', actions } } },
      shown: end((c) => `Fee ${c.fee}`),
    };
    expect(await found(machine({ id: 'f', initial: 'ask', states }))).toMatchObject([{ keys: ['8765'] }]);
  });
});

test('what lies behind a branch that only the search reaches is walked, and becomes a path', async () => {
  const states = {
    sum: ask('Sum', { parse: sum, save: 'sum', next: [{ when: (c) => c.sum === 555, next: 'prize' }, 'bye'] }),
    prize: menu('Prize', [
      { label: 'Take', next: 'bye' },
      { label: 'Swap', next: 'load' },
    ]),
    load: call(
      read('prizes', () => 1),
      { done: 'bye' },
    ),
    bye: end('Bye'),
  };
  const app = machine({ id: 'f', initial: 'sum', states });
  const report = await explore(app);
  expect(report.faults).toMatchObject([{ kind: 'unhandled-failure', keys: ['555', '2'] }]);
  expect(report.transitions.missed).toEqual([]);
  expect(report.paths.map(({ keys }) => keys)).toContainEqual(['555', '1']);
  expect(await explore(app)).toEqual(report);
});

test('`thorough` tries a range whole that is otherwise sampled', async () => {
  const app = form({ code: number({ max: 9000 }) }, (c) => (c.code * 7919) % 10_007 === 12);
  expect(await found(app)).toEqual([]);
  expect(await found(app, { thorough: true })).toMatchObject([{ kind: 'bad-text' }]);
});

test('the hops for a long list grow with its length, and a bad item on its last page is found', async () => {
  const hopsFor = async (length) => {
    const items = Array.from({ length }, (_, index) => (index < length - 1 ? `Village ${index}` : undefined));
    const states = {
      pick: list('Village', { items, label: String, next: 'bye' }),
      bye: branch('over'),
      over: end('Bye'),
    };
    const { hops, faults } = await explore(machine({ id: 'f', initial: 'pick', states }));
    expect(faults).toMatchObject([{ kind: 'bad-text', state: 'f.pick' }]);
    return hops;
  };
  expect(await hopsFor(1000)).toBeLessThan(1100);
});
