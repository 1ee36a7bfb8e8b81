import { createHmac } from 'node:crypto';
import fc from 'fast-check';
import { flow, memoryStore, read, write } from 'starhash';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { assign, createMachine } from 'xstate';
import { openRedis } from '../../src/db/redis.js';
import { redisStore } from '../../src/db/stores/redis-store.js';
import { hmacFor } from '../../src/engine/hmac.js';
import { deferred, engine, hopTime } from '../support/engine.js';
import { conEnd, serve } from '../support/instance.js';
import { startRedis, until } from '../support/servers.js';
import { needing, sharedSettings, silentLog } from '../support/stores.js';

const { machine, menu, ask, secret, call, show, end } = flow();

function watched(store = memoryStore()) {
  return { ...store, load: vi.fn(store.load), save: vi.fn(store.save) };
}

const lookUp = (find, config) =>
  machine({
    id: 'lookUp',
    initial: 'name',
    states: {
      name: ask('Name', { save: 'name', next: 'find' }),
      find: call(read('find', find), { input: ({ name }) => name, done: 'pin', failed: 'pin' }),
      pin: secret('PIN', { save: 'pin', next: 'town' }),
      town: ask('Town', { save: 'town', next: 'done' }),
      done: end(({ name, town }) => `${name} of ${town}`),
    },
    ...config,
  });

test('the keyed hash is HMAC-SHA-256', () => {
  const texts = fc.array(fc.string({ unit: 'binary', maxLength: 600, size: 'max' }), { minLength: 2, maxLength: 4 });
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 64 }), texts, (key, all) => {
      const hmac = hmacFor(Buffer.from(key));
      for (const text of all) expect(hmac(text)).toBe(createHmac('sha256', key).update(text).digest('base64url'));
    }),
    { seed: 1 },
  );
});

describe("a session in the process's memory", () => {
  test('spares the next hop its load', async () => {
    const one = engine(lookUp(vi.fn()), { store: watched() });
    await one.text('');
    await one.text('Ama');
    one.store.load.mockClear();
    await one.text('Ama*7391');
    expect((await one.text('Ama*7391*Ho')).text).toBe('Ama of Ho');
    expect(one.store.load).not.toHaveBeenCalled();
  });

  test.each([
    ['accumulated text', (entries) => ({ text: entries.join('*') })],
    ['a sequence number', (entries) => ({ entry: entries.at(-1), sequence: entries.length })],
    ['a request id', (entries) => ({ entry: entries.at(-1), requestId: `r${entries.length}` })],
  ])('that is stale never takes a PIN for the entry of an earlier screen, by %s', async (_, mark) => {
    const parse = vi.fn((value) => ({ value }));
    const states = {
      name: ask('Name', { parse, next: 'pin' }),
      pin: secret('PIN', { next: 'done' }),
      done: end('Done'),
    };
    const app = machine({ id: 'app', initial: 'name', states });
    const one = engine(app);
    await one.send({ phase: 'start', ...mark([]) });
    await engine(app, { store: one.store }).send({ phase: 'entry', ...mark(['Ama']) });
    expect((await one.send({ phase: 'entry', ...mark(['Ama', '7391']) })).text).toBe('Done');
    expect(parse.mock.calls.map(([entry]) => entry)).toEqual(['Ama']);
  });

  test.each([false, true])('that is stale runs no service or middleware (%s) for a repeat', async (hasMiddleware) => {
    const [find, middleware] = [vi.fn(), vi.fn((_, next) => next())];
    const app = { machine: lookUp(find), middleware: hasMiddleware ? [middleware] : [] };
    const one = engine(app);
    await one.text('');
    const first = await engine(app, { store: one.store }).text('Ama');
    expect(await one.text('Ama')).toEqual(first);
    expect([find.mock.calls.length, middleware.mock.calls.length]).toEqual([1, hasMiddleware ? 2 : 0]);
  });

  test('does not outlive a hang-up that another instance was told of', async () => {
    const app = lookUp(vi.fn());
    const one = engine(app);
    await one.text('');
    await one.text('Ama');
    await engine(app, { store: one.store }).send({ phase: 'hangup' });
    expect((await one.text('Ama*7391')).text).toContain('expired');
  });
});

describe('actors that one dialogue hands to another', () => {
  const counter = createMachine({
    context: { count: 0 },
    on: { add: { actions: assign({ count: ({ context }) => context.count + 1 }) } },
  });
  const inner = machine(
    {
      id: 'inner',
      initial: 'top',
      states: {
        top: menu(
          ({ note, owner }) => `${owner}: ${note}`,
          [
            { label: 'Note', next: 'note' },
            { label: 'Form', next: 'form.last' },
            { label: 'Spawn', next: 'spawn' },
          ],
        ),
        note: ask('Note', { save: 'note', next: 'top' }),
        form: {
          initial: 'a',
          states: { a: ask('A', { next: 'b' }), b: show('B', { next: '#inner.top' }), last: { type: 'history' } },
        },
        spawn: {
          entry: assign({ child: ({ context, spawn }) => context.child ?? spawn('counter', { id: 'counter' }) }),
          ...show(({ child }) => `Count ${child.getSnapshot().context.count}`, {
            next: { next: 'top', actions: ({ context }) => context.child.send({ type: 'add' }) },
          }),
        },
      },
    },
    { actors: { counter } },
  );
  const app = machine({
    id: 'outer',
    initial: 'run',
    states: { run: call(inner, { input: (_, { caller }) => ({ owner: caller.phone }), done: 'run' }) },
  });

  test('give every caller the screens that a new process would', async () => {
    const steps = fc.array(fc.tuple(fc.nat(3), fc.constantFrom('1', '1', '2', '3', '0', '00', 'x', 'y')), {
      maxLength: 60,
      size: 'max',
    });
    await fc.assert(
      fc.asyncProperty(steps, async (all) => {
        const [shared, store, counts] = [engine(app), memoryStore(), [0, 0, 0, 0]];
        for (const [caller, entry] of all) {
          const sequence = counts[caller]++;
          const request = { phone: `+23324000000${caller}`, phase: sequence ? 'entry' : 'start', entry, sequence };
          expect((await shared.send(request)).text).toBe((await engine(app, { store }).send(request)).text);
        }
        expect(shared.logged.filter(({ err }) => err)).toEqual([]);
      }),
      { seed: 1, numRuns: 40 },
    );
  });
});

test('of two parallel screens, the first as written is shown, restored or not', async () => {
  const left = {
    initial: 'one',
    states: { one: ask('One', { next: 'two' }), two: ask('Two', { next: 'three' }), three: end('Three') },
  };
  const right = { initial: 'other', states: { other: show('Other') } };
  const app = machine({ id: 'app', initial: 'both', states: { both: { type: 'parallel', states: { left, right } } } });
  const one = engine(app);
  await one.text('');
  expect((await one.text('a')).text).toMatch(/^Two/);
  expect((await engine(app, { store: one.store }).text('a*b')).text).toBe('Three');
});

needing('redis')('a Redis that is full', () => {
  test('refuses a save by name, and still answers the load that went with it', async () => {
    const server = await startRedis();
    const redis = await openRedis(server.url, silentLog);
    onTestFinished(server.remove);
    onTestFinished(() => redis.disconnect());
    const store = redisStore(redis, '');
    const session = { revision: '1', data: 'kept', openMs: 60_000, ttlMs: 60_000 };
    await store.save('old', session, undefined);
    await redis.config('SET', 'maxmemory', 1);
    const [saved, loaded] = await Promise.allSettled([store.save('new', session, undefined), store.load('old')]);
    expect([saved.reason.message, loaded.value.data]).toEqual([expect.stringContaining('OOM'), 'kept']);
  });
});

test('when the save of a begun write gives no answer, the caller is not told to try again', async () => {
  const pay = write('pay', vi.fn(), { idempotent: true });
  const states = { sum: ask('Sum', { next: 'pay' }), pay: call(pay, { done: 'paid' }), paid: end('Paid') };
  const [real, app] = [memoryStore(), machine({ id: 'app', initial: 'sum', states })];
  const one = engine(app, { store: watched(real) });
  const spend = hopTime();
  await one.text('');
  one.store.save.mockImplementation(async (...args) => {
    await real.save(...args);
    spend(8000);
    throw new Error('lost');
  });
  one.store.load.mockRejectedValue(new Error('down'));
  expect((await one.text('5')).text).toContain('could not confirm');
});

needing('postgres')('past capacity', () => {
  test('new dials get a busy screen, while dialogues and their repeats go on', async () => {
    const [real, opened] = [memoryStore(), deferred()];
    const sessionStore = watched(real);
    const server = await serve(
      { machine: lookUp(vi.fn()) },
      { ...(await sharedSettings()), BUSY_AFTER_MS: '1' },
      { sessionStore },
    );
    const [going, repeating] = [conEnd(), conEnd()];
    const firstScreen = await repeating.send(server);
    await going.send(server);

    sessionStore.load.mockClear().mockImplementation((key) => opened.then(() => real.load(key)));
    going.entries.push('Ama');
    const replies = [going, repeating, ...Array.from({ length: 80 }, () => conEnd())].map((each) => each.post(server));
    await until(() => sessionStore.load.mock.calls.length === 82);
    await new Promise((resolve) => setTimeout(resolve, 5));
    opened.resolve();
    const [next, repeat, ...dials] = await Promise.all(replies);
    expect([next, repeat]).toEqual([expect.stringContaining('CON PIN'), firstScreen]);
    expect(dials).toContain('END The service is busy. Please dial again shortly.');
    expect(await conEnd().send(server)).toBe(firstScreen);
  });
});
