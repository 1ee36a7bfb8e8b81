import fc from 'fast-check';
import { flow, memoryStore, read } from 'starhash';
import { explore, testPhone } from 'starhash/testing';
import { describe, expect, test, vi } from 'vitest';
import { pack, unpack } from '../../src/engine/dialogue/packed-values.js';
import { engine } from '../support/engine.js';

const { machine, menu, list, ask, call, show, end } = flow();
const rowsOf = (count, name = 'Village') => Array.from({ length: count }, (_, id) => ({ id, name: `${name} ${id}` }));
const BYTES = JSON.stringify(rowsOf(2000)).length;

/** A phone whose `size()` is that of the session as it was last saved. */
function measured(app, options) {
  const store = memoryStore();
  const save = vi.spyOn(store, 'save');
  const size = () => save.mock.calls.findLast(([key]) => !key.startsWith('#'))[1].data.length;
  return { store, size, phone: testPhone(app, { sessionStore: store, ...options }) };
}

/** Loads a value into the context as `data`, and then asks the same question until the answer is "new" or "drop". */
const keeping = (load, config) =>
  machine({
    id: 'keeping',
    initial: 'load',
    context: { answers: 0 },
    states: {
      load: call(read('load', load), { save: 'data', done: 'ask' }),
      ask: ask(({ data, answers }) => `${JSON.stringify(data).slice(0, 40)} ${answers}`, {
        next: [
          { when: (_, { value }) => value === 'new', next: 'load' },
          { when: (_, { value }) => value === 'drop', next: 'ask', set: { data: 0 } },
          {
            next: 'ask',
            set: ({ answers, data }) => ({ answers: answers + 1, data: data.rows ? { ...data, answers } : data }),
          },
        ],
      }),
    },
    ...config,
  });

describe('a large value in a context', () => {
  test.each([
    ['an array', () => rowsOf(2000)],
    ['an array in an object that changes', () => ({ rows: rowsOf(2000) })],
    ['a table by id', () => Object.fromEntries(rowsOf(2000).map(({ id, name }) => [`id-of-row-${id}`, name]))],
  ])('is stored once, however many screens Back can return to: %s', async (_, load) => {
    const { phone, size } = measured(keeping(load));
    await phone.dial().send(...Array(22).fill('a'));
    expect(size()).toBeLessThan(JSON.stringify(load()).length + 6000);
    await phone.restart().send('0', '0').expect(/ 20\n/);
  });

  test('comes back with Back after the flow has replaced or dropped it, also after a redial', async () => {
    const names = ['One', 'Two'];
    const { phone, size } = measured(keeping(() => rowsOf(2000, names.shift()), { resume: true }));
    await phone.dial().send('a', 'new', 'a', 'drop', 'a').expect(/^0 3/);
    expect(size()).toBeLessThan(BYTES * 2.5);
    await phone.restart().dial().send('1', '0', '0').expect('Two 0').send('0', '0').expect('One 0');
    expect(size()).toBeLessThan(BYTES);
  });

  test('survives packing, whatever it holds', () => {
    const padded = fc.dictionary(fc.string(), fc.oneof(fc.jsonValue(), fc.string({ minLength: 300 })));
    fc.assert(
      fc.property(fc.dictionary(fc.string(), padded), (value) => {
        const values = new Map();
        expect(unpack(pack(value, values), values)).toBe(JSON.stringify(value));
      }),
      { seed: 1 },
    );
  });

  test('is not held by the actors that are kept for the next dialogue', async () => {
    for (const [count, kept] of [
      [1, true],
      [2000, false],
    ]) {
      const { text, runtime } = engine(keeping(() => rowsOf(count)));
      await text('');
      await text('drop');
      const { spares, program } = runtime;
      expect(spares.take(program.machines.get('*1234#'), { value: 'ask', context: {} }) !== undefined).toBe(kept);
    }
  });
});

describe('SESSION_MAX_KB', () => {
  const settings = { SESSION_MAX_KB: '100' };

  test('closes a dialogue that outgrows it, and the log names the flow and the key', async () => {
    const outer = machine({
      id: 'outer',
      initial: 'in',
      states: {
        in: call(
          keeping(() => rowsOf(5000)),
          { done: 'in' },
        ),
      },
    });
    const { text, logged } = engine(outer, { settings });
    expect((await text('')).text).toMatch(/^Sorry, something went wrong/);
    expect(logged[0].err.message).toMatch(
      /SESSION_MAX_KB \(100\): "data" in the context of the flow "keeping" takes 16\d KB/,
    );
  });

  test('first gives up the oldest screens that Back could return to', async () => {
    let loads = 0;
    const { phone, size } = measured(
      keeping(() => rowsOf(1400, `Load${++loads}`)),
      { settings },
    );
    await phone.dial().send('new', 'new', 'new').expect('Load4');
    expect(size()).toBeLessThan(120 * 1024);
    await phone.send('0').expect('Load3').send('0').expect('Load3');
  });

  test('also holds for a list', async () => {
    const { text, logged } = engine(choosing({ from: read('rows', () => rowsOf(5000)) }), { settings });
    await text('');
    expect(logged[0].err.message).toMatch(/choosing.list.*5000 items take 16\d KB, and SESSION_MAX_KB is 100/);
  });
});

const choosing = (source, label = ({ name }) => name) =>
  machine({
    id: 'choosing',
    resume: true,
    initial: 'list',
    states: {
      list: list('Pick', { ...source, label, save: 'row', next: 'chosen', failed: 'bye' }),
      chosen: show(({ row }) => `Row ${row.id}`, { next: 'more' }),
      more: menu('More', [{ label: 'End', next: 'bye' }]),
      bye: end('Bye'),
    },
  });

describe('a list of 10,000 items', () => {
  const rows = rowsOf(10_000);

  test('from a service stays out of the session, and is read once', async () => {
    const load = vi.fn(() => rows);
    const { phone, size } = measured(choosing({ from: read('rows', load) }));
    const second = await phone.dial().send('#');
    const sizes = [size()];
    await phone.restart().send('9876').expect('Row 9875').send('1');
    sizes.push(size());
    expect(await phone.send('0').restart().send('0')).toEqual(second);
    expect(await phone.restart().dial().send('1')).toEqual(second);
    expect([Math.max(...sizes) < 2000, load.mock.calls.length]).toEqual([true, 1]);
  });

  test.each([
    ['a service', { from: read('rows', () => rows) }],
    ['data', { items: rows }],
  ])('from %s makes labels for little more than the page', async (_, source) => {
    const label = vi.fn(({ name }) => name);
    const phone = testPhone(choosing(source, label));
    await phone.dial();
    label.mockClear();
    await phone.send('#', '10000').expect('Row 9999');
    expect(label.mock.calls.length).toBeLessThan(250);
  });

  test('numbers its items round the navigation keys, in any digits', async () => {
    const phone = testPhone({ machine: choosing({ items: rows }), navigation: { more: '98', exit: '99' } });
    await phone
      .dial()
      .send('97')
      .expect('Row 96')
      .send('0', '١٠٠')
      .expect('Row 97')
      .send('0', '10002')
      .expect('Row 9999');
    await phone.send('0', '10003').expect('Invalid choice');
  });

  test('does not apply a key whose item has changed since it was shown', async () => {
    let items = rows;
    const phone = testPhone(choosing({ items: () => items }));
    await phone.dial();
    items = rows.toReversed();
    await phone
      .send('1')
      .expect(/^The menu has changed/)
      .send('1')
      .expect('Row 9999');
  });

  test('starts over if the store has lost its items', async () => {
    const { phone, store } = measured(choosing({ from: read('rows', () => rows) }));
    await phone.dial().restart();
    const { load } = store;
    store.load = async (key) => (key.startsWith('#list') ? undefined : load(key));
    await phone
      .send('5')
      .expect(/^The service was updated/)
      .send('5')
      .expect('Row 4');
  });
});

test('the explorer and the engine agree on a list that is kept apart', async () => {
  const rows = rowsOf(110, 'A village with a long name, and a longer story behind that name');
  const app = choosing({ from: read('rows', () => rows, { samples: [rows] }) }, ({ id }) => `Row ${id}`);
  expect((await explore(app)).faults).toEqual([]);
});
