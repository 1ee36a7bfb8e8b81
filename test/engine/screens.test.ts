import { amount, currentHop, defineApp, dependency, flow, hopValue, number, provide, read, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, test, vi } from 'vitest';
import { assign, fromCallback, fromPromise } from 'xstate';

const { machine, menu, list, ask, confirm, show, end, call, branch, finish } = flow();
const app = (states, more, implementations) =>
  machine({ id: 'app', initial: Object.keys(states)[0], states, ...more }, implementations);
const screenOf = async (chain) => (await chain).text;

describe('menus', () => {
  const options = [
    { label: 'Hidden', next: 'a', when: ({ vip }) => vip },
    { label: 'Chosen', key: '2', next: 'a' },
    { label: 'First', next: 'b' },
    { label: 'Third', next: 'b' },
  ];
  const states = { pick: menu('Pick', options), a: end('A'), b: end('B') };

  test('number the options on show around the chosen keys', async () => {
    expect(await screenOf(testPhone(app(states)).dial())).toBe('Pick\n2. Chosen\n1. First\n3. Third\n*. Exit');
    await testPhone(app(states, { context: { vip: true } }))
      .dial()
      .expect('1. Hidden')
      .send('1')
      .expectEnd('A');
  });

  test('ask again after a wrong key', async () => {
    await testPhone(app(states))
      .dial()
      .send('4')
      .expect(/^Invalid choice.\nPick/)
      .send(' 1 ')
      .expectEnd('B');
  });

  test('take a named guard', async () => {
    const guarded = app(
      { pick: menu('Pick', [{ label: 'A', next: 'a', when: 'open' }]), a: end('A') },
      {},
      { guards: { open: () => true } },
    );
    await testPhone(guarded).dial().expect('1. A');
    expect(await screenOf(testPhone(guarded.provide({ guards: { open: () => false } })).dial())).not.toContain('1. A');
  });

  test('never apply a key whose option has changed since it was shown', async () => {
    const start = Date.now();
    const offer = { label: 'Offer', next: 'a', when: (_, { now }) => now < start + 60_000 };
    const phone = testPhone(
      app({ pick: menu('Pick', [offer, { label: 'Pay', next: 'b' }]), a: end('A'), b: end('B') }),
    );
    await phone
      .dial()
      .expect('1. Offer')
      .moveClock(61_000)
      .send('1')
      .expect(/^The menu has changed.\nPick\n1. Pay/);
  });

  test('list what a service gives, and hand back the item that was shown', async () => {
    const fetched = vi.fn(() => [
      { id: 7, name: 'Small\n2. Fake' },
      { id: 9, name: 'Large' },
    ]);
    const pick = list('Bundle', {
      from: read('bundles', fetched),
      label: ({ name }) => name,
      save: 'bundle',
      next: 'got',
    });
    const phone = testPhone(app({ pick, got: end(({ bundle }) => `Got ${bundle.id}`) }));
    await phone.dial().expect('1. Small 2. Fake\n2. Large').send('5', '2').expectEnd('Got 9');
    expect(fetched).toHaveBeenCalledOnce();
  });

  test('take an item that has changed a little since it was shown', async () => {
    const pick = list('When', {
      items: (_, { now }) => [{ name: 'Now', now }],
      label: ({ name }) => name,
      next: 'got',
    });
    await testPhone(app({ pick, got: end('Got') }))
      .dial()
      .moveClock(1000)
      .send('1')
      .expectEnd('Got');
  });

  test('say so when a list is empty', async () => {
    await testPhone(app({ pick: list('Loans', { items: [], label: String, next: 'pick', empty: 'No loans.' }) }))
      .dial()
      .expect(/^No loans./);
  });
});

describe('entries', () => {
  const asking = (options) =>
    app(
      {
        ask: ask('How much?', { save: 'value', next: 'got', ...options }),
        got: end(({ value }) => `Got ${value}.`),
        out: end('Out'),
      },
      { context: { balance: 50 } },
    );

  test('a*b arrives whole', async () => {
    const twice = app({
      one: ask('One', { save: 'a', next: 'two' }),
      two: ask('Two', { save: 'b', next: 'got' }),
      got: end(({ a, b }) => `${a} ${b}`),
    });
    await testPhone(twice).dial().send('a*b', '*c**d*').expectEnd('a*b *c**d*');
  });

  test('the error line stands above the prompt', async () => {
    const validate = ({ balance }, { value }) => (value > balance ? `You have ${balance}.` : undefined);
    await testPhone(asking({ parse: amount(), validate }))
      .dial()
      .send('60')
      .expect(/^You have 50.\nHow much\?/)
      .send('5')
      .expectEnd('Got 5.');
  });

  test('the attempt limit closes the dialogue, or takes its own route', async () => {
    await testPhone(asking({ parse: number(), attempts: 2 }))
      .dial()
      .send('x', 'y')
      .expectEnd('Too many wrong entries');
    await testPhone(asking({ parse: number(), attempts: 2, exhausted: 'out' }))
      .dial()
      .send('x', 'y')
      .expectEnd('Out');
  });
});

describe('navigation', () => {
  const states = {
    top: menu('Top', [
      { label: 'Left', next: 'left' },
      { label: 'Right', next: 'right' },
    ]),
    left: menu('Left side', [{ label: 'Shared', next: 'shared' }]),
    right: menu('Right side', [
      { label: 'Shared', next: 'shared' },
      { label: 'Zero', key: '0', next: 'zero' },
    ]),
    shared: show('Shared screen'),
    zero: end('Own key'),
  };

  test('Back from a screen with two parents goes to the one the caller came from', async () => {
    const phone = testPhone(app(states));
    await phone
      .dial()
      .send('1', '1', '0')
      .expect('Left side')
      .send('0')
      .expect('Top')
      .send('2', '1', '0')
      .expect('Right side');
  });

  test('Home and Exit work on every screen, and Back on the first stays there', async () => {
    await testPhone(app(states))
      .dial()
      .send('0')
      .expect(/^Top/)
      .send('1', '1', '00')
      .expect('Top')
      .send('1', '*')
      .expectEnd('Goodbye');
  });

  test("a screen's own key wins", async () => {
    await testPhone(app(states))
      .dial()
      .send('2')
      .expect(/0\. Zero\n\*\. Exit$/)
      .send('0')
      .expectEnd('Own key');
  });

  test('keys, footer and words can be changed', async () => {
    const navigation = { back: '9', home: '99', exit: false, footer: ['back', 'home'] };
    const phone = testPhone(defineApp({ machine: app(states), navigation, words: { back: 'Rudi' } }));
    await phone
      .dial()
      .send('1')
      .expect(/9\. Rudi\n99\. Home$/)
      .send('*')
      .expect('Invalid choice')
      .send('9')
      .expect('Top');
  });

  test('Back restores the context, also across flows', async () => {
    const child = machine({
      id: 'child',
      initial: 'ask',
      states: { ask: ask('Child', { save: 'x', next: 'done' }), done: finish(({ x }) => x) },
    });
    const parent = app(
      {
        start: show(({ x }) => `Start ${x}`, { next: { next: 'child', set: { x: 'set' } } }),
        child: call(child, { save: 'x', done: 'after' }),
        after: show(({ x }) => `After ${x}`),
      },
      { context: { x: 'unset' } },
    );
    await testPhone(parent)
      .dial()
      .send('1', 'typed')
      .expect('After typed')
      .send('0')
      .expect('Child')
      .send('0')
      .expect('Start unset');
  });

  test('Back never crosses a write', async () => {
    const pay = vi.fn();
    const phone = testPhone(
      app({
        sure: confirm('Pay?', { yes: 'pay', no: 'sure' }),
        pay: call(write('pay', pay), { done: 'paid' }),
        paid: show('Paid'),
      }),
    );
    await phone.dial().send('1').expect('Paid\n00. Home').send('0').expect('Paid').send('00').expect('Pay?');
    expect(pay).toHaveBeenCalledOnce();
  });
});

describe('flows', () => {
  test('nest to any depth, with input and output', async () => {
    let inner = machine({
      id: 'leaf',
      initial: 'ask',
      states: {
        ask: ask(({ depth }) => `Depth ${depth}`, { save: 'word', next: 'done' }),
        done: finish(({ word }) => word),
      },
    });
    for (let level = 0; level < 6; level++) {
      const down = call(inner, { input: ({ depth }) => ({ depth: depth + 1 }), save: 'word', done: 'done' });
      inner = machine({
        id: `level${level}`,
        initial: 'down',
        states: { down, done: finish(({ word }) => `(${word})`) },
      });
    }
    const top = app({
      run: call(inner, { input: () => ({ depth: 0 }), save: 'word', done: 'got' }),
      got: end(({ word }) => word),
    });
    await testPhone(top).dial().expect('Depth 6').restart().send('x').expectEnd('((((((x))))))');
  });

  test('mix helpers with hand-written XState', async () => {
    const mixed = app({
      load: {
        invoke: {
          src: fromPromise(async () => 2),
          onDone: { target: 'group', actions: assign({ n: ({ event }) => event.output }) },
        },
      },
      group: {
        initial: 'ask',
        entry: assign({ who: () => currentHop().caller.phone }),
        onDone: 'got',
        states: { ask: ask('Word', { save: 'word', next: 'over' }), over: { type: 'final' } },
      },
      got: end(({ n, word, who }) => `${word.repeat(n)} ${who}`),
    });
    await testPhone(mixed).dial().send('ab').expectEnd('abab +233241234567');
  });

  test.each([
    ['a missing target', () => app({ a: show('A', { next: 'nowhere' }) }), /app\.a.*nowhere/s],
    ['a timer', () => app({ a: { after: { 100: 'b' } }, b: end('B') }), /app\.a has an `after` timer.*deadline/],
    ['a callback actor', () => app({ a: { invoke: { src: fromCallback(() => {}) } } }), /app\.a is a callback/],
    ['an unknown actor', () => app({ a: { invoke: { src: 'ghost' } } }), /app\.a invokes "ghost"/],
    ['a missing initial state', () => app({ a: end('A') }, { initial: 'b' }), /"b" not found/],
  ])('with %s are refused at start-up', (_, make, message) => {
    expect(() => defineApp({ machine: make() })).toThrow(message);
  });

  test.each([
    ['text that throws', { a: show(({ missing }) => missing.name) }],
    ['no route', { a: branch([{ when: () => false, next: 'a' }]) }],
    ['an endless loop', { a: branch('b'), b: branch('a') }],
    [
      'an endless loop of services',
      {
        a: call(
          read('spin', () => 1),
          { done: 'a' },
        ),
      },
    ],
  ])('with %s close on the general error screen', async (_, states) => {
    await testPhone(app(states))
      .dial()
      .expectEnd(/^Sorry, something went wrong/);
  });
});

describe('services', () => {
  const never = () => new Promise(() => {});
  const boom = () => Promise.reject(new Error('boom'));
  const calling = (service, routes) =>
    app({
      run: call(service, { save: 'out', done: 'ok', ...routes }),
      ok: end(({ out }) => `Ok ${out}`),
      failed: end('Failed'),
      slow: end('Slow'),
      unsure: end('Unsure'),
    });
  const all = { failed: 'failed', timedOut: 'slow', unknown: 'unsure' };

  test.each([
    ['a failure', read('s', boom), all, 'Failed'],
    ['a failure with no branch', read('s', boom), {}, 'Sorry, something went wrong'],
    ['a slow read', read('s', never, { timeoutMs: 5 }), all, 'Slow'],
    ['a slow read with only `failed`', read('s', never, { timeoutMs: 5 }), { failed: 'failed' }, 'Failed'],
    ['a slow write', write('s', never, { timeoutMs: 5 }), all, 'Unsure'],
    ['a slow write with only `failed`', write('s', never, { timeoutMs: 5 }), { failed: 'failed' }, 'could not confirm'],
  ])('%s', async (_, service, routes, expected) => {
    await testPhone(calling(service, routes)).dial().expectEnd(expected);
  });

  test('a read is tried again if it asks to be', async () => {
    const flaky = vi.fn().mockRejectedValueOnce(new Error('once')).mockResolvedValue(5);
    await testPhone(calling(read('s', flaky, { retries: 1 }), all))
      .dial()
      .expectEnd('Ok 5');
  });

  test('dependencies come from the app, and either can be replaced', async () => {
    const close = vi.fn();
    const bank = dependency('bank', () => ({ balance: 1 }), { close });
    const balance = read('balance', (_, { use }) => use(bank).balance);
    const phone = testPhone(calling(balance));
    await phone.dial().expectEnd('Ok 1');
    await phone.close();
    expect(close).toHaveBeenCalledWith({ balance: 1 });
    await testPhone(calling(balance), { providers: [provide(bank, { balance: 2 })] })
      .dial()
      .expectEnd('Ok 2');
    await testPhone(calling(balance), { providers: [provide(balance, () => 3)] })
      .dial()
      .expectEnd('Ok 3');
  });
});

describe('middleware', () => {
  const tier = hopValue('tier', 'basic');
  const greet = app({ hello: show((_, { get }) => `Tier ${get(tier)}`) });

  test('runs around a hop, sets values for flows, and skips repeats', async () => {
    const order = [];
    const outer = async (hop, next) => {
      order.push('before');
      if (hop.first) hop.set(tier, 'gold');
      order.push((await next()).text.split('\n')[0]);
    };
    await testPhone({ machine: greet, middleware: [outer] })
      .dial()
      .repeat()
      .send('0');
    expect(order).toEqual(['before', 'Tier gold', 'before', 'Tier basic']);
  });

  test('can close the dialogue', async () => {
    await testPhone({ machine: greet, middleware: [(hop) => hop.end('Blocked')] })
      .dial()
      .expectEnd('Blocked')
      .repeat();
  });

  test.each([
    ['throws', () => Promise.reject(new Error('secret detail'))],
    ['forgets next', () => {}],
  ])('that %s gives the unavailable screen', async (_, middleware) => {
    await testPhone({ machine: greet, middleware: [middleware] })
      .dial()
      .expectEnd(/^Service temporarily unavailable/);
  });
});
