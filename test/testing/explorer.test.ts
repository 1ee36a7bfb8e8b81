import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { flow, hopValue, read, write } from 'starhash';
import { explore, flowTests } from 'starhash/testing';
import { describe, expect, test, vi } from 'vitest';
import { fromPromise } from 'xstate';
import { Script } from '../../src/testing/explorer/script.js';
import { survey } from '../../src/testing/explorer/survey.js';
import { transcriptsOf, writeTranscripts } from '../../src/testing/explorer/transcripts.js';
import { tempFolder } from '../support/instance.js';

const { machine, menu, confirm, show, end, call, branch } = flow();
const app = (states, more) => machine({ id: 'app', initial: Object.keys(states)[0], states, ...more });
const to = (next) => ({ label: `To ${next}`, next });

describe('a loop with a counter', () => {
  const counting = (goal) =>
    app(
      {
        loop: show(({ n }) => `Round ${n}`, {
          next: [
            { when: ({ n }) => n === goal, next: 'goal' },
            { next: 'loop', set: ({ n }) => ({ n: n + 1 }) },
          ],
        }),
        goal: end('Goal'),
      },
      { context: { n: 0 } },
    );

  test('is followed to its end', async () => {
    expect(await explore(counting(30))).toMatchObject({ faults: [], states: { covered: 2, total: 2 } });
  });

  test('that has no end stops at a bound, and says so', async () => {
    const { faults, bounds, transitions } = await explore(counting(-1), { maxVariants: 20 });
    expect(bounds).toEqual([expect.stringMatching(/`maxVariants` \(20\) at app.loop/)]);
    expect(faults).toMatchObject([{ kind: 'unreachable', message: expect.stringContaining('raise `maxVariants`') }]);
    expect(transitions).toMatchObject({
      covered: 1,
      total: 2,
      missed: [expect.stringContaining('app.loop -> app.goal')],
    });
    expect((await explore(counting(-1), { maxHops: 20 })).bounds).toEqual([expect.stringContaining('maxHops')]);
  });
});

describe('services', () => {
  const calling = (service) =>
    app({
      run: call(service, {
        done: [{ when: (_, { value }) => value === 'real', next: 'real' }, 'other'],
        failed: 'failed',
        timedOut: 'slow',
        unknown: 'unsure',
      }),
      ...Object.fromEntries(['real', 'other', 'failed', 'slow', 'unsure'].map((key) => [key, end(key)])),
    });

  test('give every outcome, and do not run unasked', async () => {
    const run = vi.fn(() => 'real');
    const { paths, states } = await explore(calling(write('pay', run, { samples: ['sample'] })));
    expect(paths.map(({ state }) => state)).toEqual(['app.other', 'app.failed', 'app.slow', 'app.unsure']);
    expect(states.missed).toEqual(['app.real']);
    expect(run).not.toHaveBeenCalled();
  });

  test('run once if asked', async () => {
    const run = vi.fn(() => 'real');
    const pay = write('pay', run, { samples: ['sample'] });
    expect((await explore(calling(pay), { run: [pay] })).faults).toEqual([]);
    expect(run).toHaveBeenCalledOnce();
  });

  test('that are plain promises take samples by the name of their state', async () => {
    const run = vi.fn();
    expect((await explore(calling(fromPromise(run)), { samples: { 'app.run': ['real', 1] } })).faults).toEqual([]);
    expect(run).not.toHaveBeenCalled();
    await expect(explore(calling(fromPromise(run)), { samples: { run: [] } })).rejects.toThrow('The app has: app.run');
  });
});

test('middleware values, callers, service codes and pauses each open their branches', async () => {
  const agent = hopValue('agent', false, { samples: [true] });
  const main = app({
    ask: show('Go', { next: 'route' }),
    route: branch([
      { when: (_, { get }) => get(agent), next: 'agent' },
      { when: (_, { caller }) => caller.network === 'TELECEL', next: 'telecel' },
      { when: (_, { now }) => now > 60_000, next: 'late' },
      'ask',
    ]),
    ...Object.fromEntries(['agent', 'telecel', 'late'].map((key) => [key, end(key)])),
  });
  const second = machine({ id: 'second', initial: 'a', states: { a: end('Second') } });
  const target = { machine: main, serviceCodes: { '*99#': second } };
  expect((await explore(target, { now: 0 })).states.missed).toEqual(['app.telecel', 'app.late']);
  expect((await explore(target, { now: 0, pauses: [61_000], callers: [{}, { network: 'TELECEL' }] })).faults).toEqual(
    [],
  );
});

describe('an invariant', () => {
  const pay = write('pay', () => {});
  const paying = (sideDoor) =>
    app({
      top: menu('Top', [to('sure'), to('side')]),
      sure: confirm('Pay?', { yes: 'last', no: 'top' }),
      side: show('Side', { next: 'further' }),
      further: show('Further', { next: sideDoor }),
      last: show('Last step', { next: 'pay' }),
      pay: call(pay, { done: 'paid', failed: 'paid' }),
      paid: end('Paid'),
    });
  const invariants = {
    'never pays before confirming': ({ calling, lastEntry }) => !calling(pay) || lastEntry('app.sure') === '1',
    'pays once': ({ calls }) => calls('pay') <= 1,
    'shows the menu first': ({ saw }) => saw('app.top'),
  };

  test('is broken by a longer path that joins a sound one', async () => {
    expect((await explore(paying('last'), { invariants })).faults).toMatchObject([
      {
        kind: 'invariant',
        state: 'app.pay',
        keys: ['2', '1', '1', '1'],
        message: expect.stringContaining('never pays'),
      },
    ]);
  });

  test('holds on a sound flow', async () => {
    expect((await explore(paying('sure'), { invariants })).faults).toEqual([]);
  });

  test('with a mistyped name is refused', async () => {
    await expect(explore(paying('sure'), { invariants: { typo: ({ saw }) => !saw('app.shure') } })).rejects.toThrow(
      /"app.shure".*app.sure/,
    );
  });
});

test('the fault mode notices a write that runs twice, or not at all', () => {
  const { service } = write('pay', () => {});
  const script = new Script([service]);
  script.expect([{ service, outcome: { output: 1 } }]);
  expect(() => script.verify()).toThrow('did not run');
  const standIn = script.providers[0].value;
  expect(standIn()).toBe(1);
  expect(standIn).toThrow();
  expect(() => script.verify()).toThrow('The write "pay" ran once more than it should.');
});

describe('generated tests', () => {
  const results = async (tests) =>
    Promise.all(
      tests.map(({ run }) =>
        run().then(
          () => 'passed',
          ({ message }) => message,
        ),
      ),
    );

  test('fail on a fault, with the dialogue that shows it', async () => {
    const [first] = await results(await flowTests(app({ a: show('A', { next: 'b' }), b: end(({ x }) => `${x}`) })));
    expect(first).toMatch(/bad-text at app.b.*Keys: "1".*\| undefined/s);
  });

  test('on the real app fail when a real service does, and skip what it does not lead to', async () => {
    const states = (run) => ({
      get: call(read('get', run, { samples: [1, 2] }), {
        done: [{ when: (_, { value }) => value === 1, next: 'one' }, 'two'],
        failed: 'two',
      }),
      one: end('One'),
      two: end('Two'),
    });
    const skip = vi.fn();
    for (const { run } of await flowTests(app(states(() => 1)), { real: true })) await run({ skip });
    expect(skip.mock.calls).toEqual([['the real "get" does not lead to app.two']]);
    const failing = await flowTests(app(states(() => Promise.reject(new Error('no such table')))), { real: true });
    expect((await results(failing))[1]).toMatch(/The app failed.*no such table/s);
  });

  test('notice when a menu no longer matches its transcript', async () => {
    const transcripts = tempFolder();
    writeFileSync(join(transcripts, 'notes.txt'), 'Not a transcript');
    const titled = (title) => app({ a: menu(title, [to('b')]), b: end('B') });
    writeTranscripts(transcripts, transcriptsOf(await survey(titled('Old'), {})));
    expect((await results(await flowTests(titled('Old'), { transcripts })))[1]).toBe('passed');
    expect((await results(await flowTests(titled('New'), { transcripts })))[1]).toMatch(/\+.*New.*-.*Old/s);
  });
});
