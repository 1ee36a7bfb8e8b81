import { defineApp, flow, read, withScreens, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { assign, fromPromise, setup } from 'xstate';
import { complaints, flowOf } from '../support/dialogues.js';

const AS_IXO = { text: ({ message }) => message, event: (input) => ({ type: 'INPUT', input }) };
const says = (message) => assign({ message });
const key = (wanted, target) => ({ guard: ({ event }) => event.input === wanted, target });

const plain = (states = {}, save = async () => 'ok') =>
  setup({ actors: { save: fromPromise(save) } }).createMachine({
    id: 'plain',
    initial: 'menu',
    context: { message: '', name: '' },
    states: {
      menu: { entry: says('Welcome\n1. Register\n2. About'), on: { INPUT: [key('1', 'name'), key('2', 'about')] } },
      about: { entry: says('A long story. '.repeat(20)) },
      name: {
        entry: says('Name?\n0. Back'),
        on: {
          INPUT: {
            guard: ({ event }) => /^\D/.test(event.input),
            target: 'save',
            actions: assign({ name: ({ event }) => event.input }),
          },
        },
      },
      save: { invoke: { src: 'save', onDone: 'bye', onError: 'sorry' } },
      bye: { type: 'final', entry: says(({ context }) => `Bye ${context.name}`) },
      sorry: { type: 'final', entry: says('That failed') },
      ...states,
    },
  });
const dial = (machine = plain(), more = {}) => testPhone(withScreens(machine, { ...AS_IXO, ...more })).dial();

describe('a machine with its text in the context', () => {
  test('is shown, takes entries, and closes on its final state', () =>
    dial()
      .expect(/^Welcome\n1\. Register\n2\. About\n\*\. Exit$/)
      .send('7')
      .expect(/^Invalid choice.\nWelcome/)
      .send('١')
      .expect(/^Name\?\n0\. Back\n\*\. Exit$/)
      .send('12')
      .expect('Invalid entry')
      .send('Ama')
      .expectEnd('Bye Ama')
      .repeat());

  test('is paged, and Back works', () =>
    dial().send('2').expect('#. More').send('#', '0', '0').expect('Welcome').send('1', '0').expect('Welcome'));

  test('keeps a navigation key that it lists and handles', async () => {
    const about = { entry: says('About\n0. Register'), on: { INPUT: key('0', 'name') } };
    await dial(plain({ about }))
      .send('2')
      .expect(/^About\n0\. Register\n\*\. Exit$/)
      .send('0')
      .expect('Name?');
    expect(await complaints(withScreens(plain({ about }), AS_IXO))).toEqual([]);
  });

  test('returns to its parent from a final state, unless that is an end', async () => {
    const under = (more) =>
      testPhone(
        flowOf({ top: flow().menu('Top', [{ label: 'Plain', flow: withScreens(plain(), { ...AS_IXO, ...more }) }]) }),
      )
        .dial()
        .send('1', '1', 'Ama');
    await under().expect('Top');
    await under({ states: { bye: { end: true } } }).expectEnd('Bye Ama');
  });

  test('does not call a write failed whose reply was lost', () => {
    const lost = () => Promise.reject(Object.assign(new Error('reset'), { code: 'ECONNRESET' }));
    return dial(plain({}, lost)).send('1', 'Ama').expectEnd('We could not confirm');
  });

  test('is covered by the explorer, which finds an option that leads nowhere', async () => {
    expect(await complaints(withScreens(plain(), AS_IXO))).toEqual([]);
    const about = { entry: says('About\n1. Home\n2. Prices'), on: { INPUT: key('1', 'menu') } };
    expect(await complaints(withScreens(plain({ about }), AS_IXO), { faultMode: false })).toEqual([
      expect.stringMatching(/^dead-end at plain.about/),
    ]);
  });

  test('gets a PIN sealed, and is told off if it does not', async () => {
    let given;
    const check = read('check', (pin, { reveal }) => {
      given = reveal(pin);
    });
    const machine = plain({
      name: {
        entry: says('Your PIN'),
        on: { INPUT: { target: 'save', actions: assign({ pin: ({ event }) => event.input }) } },
      },
      save: { invoke: { src: check, input: ({ context }) => context.pin, onDone: 'bye', onError: 'sorry' } },
    });
    const states = { name: { secret: AS_IXO.event } };
    await dial(machine, { states }).send('1', '7391').expectEnd('Bye');
    expect(given).toBe('7391');
    expect(await complaints(withScreens(machine, { ...AS_IXO, states }))).toEqual([]);
    const keeping = plain({ name: machine.config.states.name, save: { always: 'about' } });
    expect(await complaints(withScreens(keeping, AS_IXO), { faultMode: false })).toContainEqual(
      expect.stringMatching(/^secret-stored/),
    );
  });

  test('without screens is told how to get them', async () => {
    expect((await complaints(plain(), { faultMode: false }))[0]).toContain('withScreens');
    expect(() => withScreens(plain(), { ...AS_IXO, states: { nmae: {} } })).toThrow('Did you mean "name"?');
  });
});

describe('helpers in a setup()', () => {
  const notes = [];
  const kit = setup({
    guards: { big: ({ context }) => context.sum > 100 },
    actions: { note: (_, { text }) => notes.push(text) },
    actors: { pay: fromPromise(async ({ input }) => `R${input}`) },
  });
  const { machine, ask, branch, call, end } = flow(kit);
  const config = {
    id: 'mixed',
    initial: 'sum',
    context: {},
    states: {
      sum: ask('Sum', { save: 'sum', next: 'route' }),
      route: branch([{ when: 'big', next: 'tooBig', actions: { type: 'note', params: { text: 'big' } } }, 'pay']),
      pay: call('pay', { input: ({ sum }) => sum, save: 'ref', done: 'paid' }),
      paid: end(({ ref }) => `Paid ${ref}`),
      tooBig: end('Too big'),
    },
  };

  test.each([kit.createMachine, machine])('use its guards, actions and actors (%#)', async (make) => {
    await testPhone(make(config)).dial().send('50').expectEnd('Paid R50').dial().send('500').expectEnd('Too big');
    expect(notes.splice(0)).toEqual(['big']);
  });
});

describe('a mistyped target', () => {
  const { ask, call, end } = flow();
  const rest = { confirm: end('Sure'), group: { initial: 'inner', states: { inner: {} } } };

  test.each([
    [
      { start: ask('Name', { next: 'confrim' }) },
      {},
      'app.start leads to "confrim", which is no state. Did you mean "confirm"?',
    ],
    [
      {
        start: call(
          write('pay', () => {}),
          { done: 'confirm', failed: 'grop' },
        ),
      },
      {},
      'Did you mean "group"?',
    ],
    [{ start: { on: { GO: 'group.iner' } } }, {}, 'Did you mean "inner"?'],
    [{ start: end('Bye') }, { initial: 'strat' }, 'Did you mean "start"?'],
    [{ start: end('Bye') }, { home: 'strat' }, 'Did you mean "start"?'],
  ])('is answered with the nearest state (%#)', (states, more, hint) =>
    expect(() => defineApp({ machine: flowOf({ ...states, ...rest }, more) })).toThrow(hint),
  );
});

test.each([
  [{}, 'Client: Ama 1'],
  [{ resetOnHome: true }, 'Client: none 0'],
])('with %j, Home leads to "%s"', (more, text) => {
  const { ask, show } = flow();
  const states = {
    name: ask(({ name = 'none', count }) => `Client: ${name} ${count}`, {
      save: 'name',
      next: { next: 'told', set: { count: 1 } },
    }),
    told: show('Noted'),
  };
  return testPhone(flowOf(states, { context: { count: 0 }, version: 2, ...more }))
    .dial()
    .send('Ama', '00')
    .expect(text)
    .send('Esi')
    .expect('Noted');
});
