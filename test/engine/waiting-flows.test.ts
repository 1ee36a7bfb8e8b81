import { randomUUID } from 'node:crypto';
import fc from 'fast-check';
import {
  clock,
  deferredWrite,
  deferredWrites,
  flow,
  memoryStore,
  OutcomeUnknownError,
  provide,
  read,
  write,
} from 'starhash';
import { describe, expect, test } from 'vitest';
import { createMachine, fromPromise } from 'xstate';
import { openEntry } from '../../src/engine/records/opened-entry.js';
import { hostFor } from '../../src/engine/writes/carry-on.js';
import { foresee } from '../../src/engine/writes/hold.js';
import { claimByHand, settleByHand } from '../../src/engine/writes/settle-by-hand.js';
import { flowOf } from '../support/dialogues.js';
import { engine } from '../support/engine.js';

const { machine, menu, confirm, call, end, finish } = flow();
const [MINUTE, HOUR] = [60_000, 3_600_000];
const DOUBT = 'We could not confirm your request. Please check before you try again.';

/** One journal and one clock, and the releases that run on them. Every write notes its run in `ran`. */
function site(settings = {}) {
  const ran = [];
  const store = memoryStore();
  let now = Date.now();
  let running;
  const noting = (name) => (input) => void ran.push(input === undefined ? name : `${name} ${input?.amount ?? input}`);
  const self = {
    ran,
    pay: deferredWrite('pay', noting('pay')),
    deliver: write('deliver', noting('deliver')),
    write: (name) => write(name, noting(name)),
    deploy(app) {
      running = engine(app, { store, settings, providers: [provide(clock, () => now)] });
      return self;
    },
    async order(...entries) {
      let reply = await running.text('');
      for (const [index] of entries.entries()) reply = await running.text(entries.slice(0, index + 1).join('*'));
      return reply.text;
    },
    text: (...args) => running.text(...args),
    last: () => running.entries().at(-1),
    async finish(status = 'done') {
      const pending = running
        .entries()
        .find(({ state, service }) => service === 'pay' && (state === 'pending' || state === 'unknown'));
      await running.runtime.container.use(deferredWrites).finish(pending.id, { status });
      await running.work();
    },
    async pass(ms) {
      now += ms;
      await running.work();
    },
    isPending: () => running.entries().some(({ state }) => state === 'pending'),
    isSettled: () => running.entries().every(({ flow, dueAt }) => flow === 'over' && dueAt === undefined),
    texts: () => running.runtime.journal.messages.map(({ text }) => text),
    foreseen() {
      const opened = openEntry(running.runtime.keyring, self.last());
      return foresee(hostFor(running.runtime, opened.checkpoint), opened);
    },
    claim: (by = 'ama') => claimByHand(running.runtime, self.last().id, by),
    settle: (more) => settleByHand(running.runtime, self.last().id, { outcome: 'done', by: 'ama', ...more }),
  };
  return self;
}

const fifty = () => ({ amount: 50 });
const stock = read('stock', () => true);
const shop = ({ pay, deliver }, { first = 'order', states, ...more } = {}) =>
  machine({
    id: 'seed',
    initial: 'sure',
    states: {
      sure: confirm('Buy?', { yes: first, no: 'sorry' }),
      [first]: call(pay, { input: fifty, done: 'deliver', failed: 'sorry' }),
      deliver: call(deliver, { done: 'thanks' }),
      thanks: end('Thanks.'),
      sorry: end('Not paid.'),
      ...states,
    },
    ...more,
  });
const to =
  (from, next) =>
  ({ state }) => ({ state: state === from ? next : state });
const withStockCheck = (at) => ({
  order: call(stock, { done: 'pay' }),
  pay: call(at.pay, { input: fifty, done: 'deliver', failed: 'sorry' }),
});
const parent = (child, name = 'buy', more = {}) =>
  flowOf({ top: menu('Top', [{ label: 'Buy', next: name }]), [name]: call(child, { done: 'top' }) }, more);

describe('a release that takes a waiting flow', () => {
  test.each([
    ['changes what follows', (at) => shop(at, { states: { thanks: end('Thanks.'), spare: end('Spare') } })],
    ['renames its state, with migrate', (at) => shop(at, { first: 'take', migrate: to('order', 'take') })],
    [
      'puts a read in its state, with migrate',
      (at) => shop(at, { states: withStockCheck(at), migrate: to('order', 'pay') }),
    ],
    ['raises its version, with migrate', (at) => shop(at, { version: 2, migrate: ({ context }) => ({ context }) })],
    ['renames the flow, with migrate', (at) => shop(at, { id: 'maize', migrate: () => ({}) })],
    [
      'moves its state into a group, with migrate',
      (at) =>
        shop(at, {
          migrate: to('order', 'order.take'),
          states: {
            order: { initial: 'take', states: { take: call(at.pay, { input: fifty, done: '#seed.deliver' }) } },
          },
        }),
    ],
  ])('%s', async (_, next) => {
    const at = site();
    await at.deploy(shop(at)).order('1');
    expect(await at.deploy(next(at)).foreseen()).toBeUndefined();
    await at.finish();
    expect([at.ran, at.texts(), at.isSettled()]).toEqual([['pay 50', 'deliver'], ['Thanks.'], true]);
  });

  test("renames a parent's state and the child's, with migrate in each", async () => {
    const at = site();
    await at.deploy(parent(shop(at))).order('1', '1');
    const child = shop(at, { first: 'take', migrate: to('order', 'take') });
    expect(await at.deploy(parent(child, 'purchase')).foreseen()).toMatchObject({
      flow: 'app',
      state: 'buy',
      fix: "migrate: ({ state }) => ({ state: state === 'buy' ? 'purchase' : state })",
    });
    await at.deploy(parent(child, 'purchase', { migrate: to('buy', 'purchase') })).finish();
    expect([at.ran, at.texts()]).toEqual([['pay 50', 'deliver'], ['Thanks.']]);
  });

  test.each([
    ['the time', () => ({ amount: 50, day: new Date().toDateString(), at: Date.now() })],
    ["the hop's time", (_, { now }) => ({ amount: 50, now })],
    ['chance', () => ({ amount: 50, reference: randomUUID() })],
  ])('is not stopped by an input that depends on %s', async (_, input) => {
    const at = site();
    const states = { order: call(at.pay, { input, done: 'deliver' }) };
    await at.deploy(shop(at, { states })).order('1');
    await at.pass(30 * MINUTE);
    await at.deploy(shop(at, { states: { ...states, spare: end('Spare') } })).finish();
    expect(at.ran).toEqual(['pay 50', 'deliver']);
  });

  test('is not stopped by a second write of one service whose text has the date, nor by a way to pay again after a failure', async () => {
    const at = site();
    const note = at.write('note');
    const states = {
      sure: confirm('Buy?', { yes: 'first', no: 'sorry' }),
      first: call(note, { input: () => 'Order received', done: 'order' }),
      order: call(at.pay, { input: fifty, done: 'second', failed: 'again' }),
      again: call(at.pay, { input: fifty, done: 'second' }),
      second: call(note, { input: () => `Paid on ${new Date().toISOString()}`, done: 'thanks' }),
    };
    await at.deploy(shop(at, { states })).order('1');
    expect(await at.deploy(shop(at, { states: { ...states, spare: end('Spare') } })).foreseen()).toBeUndefined();
    await at.finish();
    expect(at.texts()).toEqual(['Thanks.']);
  });

  test('with the same code, is not stopped by a new price, nor by a write that it makes twice', async () => {
    const at = site();
    let price = 50;
    const states = {
      order: call(at.pay, { input: () => ({ amount: price }), done: 'first' }),
      first: call(at.deliver, { done: 'deliver' }),
    };
    await at.deploy(shop(at, { states })).order('1');
    at.deploy(shop(at, { states }));
    price = 60;
    await at.finish();
    expect(at.ran).toEqual(['pay 50', 'deliver', 'deliver']);
  });
});

describe('a release that cannot take it', () => {
  const again = 'It would make this write again.';
  test.each([
    ['renames its state', (at) => shop(at, { first: 'take' }), 'The state is gone.', "=== 'order' ? 'take'"],
    [
      'puts a read in its state',
      (at) => shop(at, { states: withStockCheck(at) }),
      'no longer makes',
      "=== 'order' ? 'pay'",
    ],
    [
      'names a screen in migrate',
      (at) => shop(at, { first: 'take', migrate: to('order', 'sure') }),
      'no longer makes',
      "'take'",
    ],
    [
      'names another call in migrate',
      (at) => shop(at, { first: 'take', migrate: to('order', 'deliver') }),
      'no longer makes',
      "'take'",
    ],
    ['throws in migrate', (at) => shop(at, { first: 'take', migrate: () => JSON.parse('{') }), 'is gone', "'take'"],
    ['raises its version', (at) => shop(at, { version: 2 }), 'of version 1', 'migrate:'],
    [
      'drops the service',
      (at) => shop(at, { states: { order: call(stock, { done: 'deliver' }) } }),
      'no longer makes',
      'No state',
    ],
    [
      'takes a fee in its state',
      (at) =>
        shop(at, {
          states: { ...withStockCheck(at), order: call(at.pay, { input: () => ({ amount: 2 }), done: 'pay' }) },
        }),
      'another input',
      'old input',
    ],
    [
      'pays again after a read',
      (at) =>
        shop(at, {
          states: {
            order: call(at.pay, { input: fifty, done: 'look' }),
            look: call(stock, { done: 'pay' }),
            pay: call(at.pay, { input: fifty, done: 'deliver' }),
          },
        }),
      again,
      'old order',
    ],
  ])('%s: it is held, and goes on hours later after a rollback', async (_, next, why, fix) => {
    const at = site();
    await at.deploy(shop(at)).order('1');
    const foreseen = await at.deploy(next(at)).foreseen();
    expect([foreseen.why, foreseen.fix]).toEqual([expect.stringContaining(why), expect.stringContaining(fix)]);
    await at.finish();
    await at.pass(MINUTE);
    expect([at.last(), at.texts()]).toMatchObject([{ state: 'done', heldAt: expect.any(Number) }, []]);
    await at.pass(5 * HOUR);
    await at.pass(HOUR);
    expect([at.ran, at.texts()]).toEqual([['pay 50'], [DOUBT]]);

    await at.deploy(shop(at)).pass(MINUTE);
    expect([at.ran, at.texts(), at.isSettled()]).toEqual([['pay 50', 'deliver'], [DOUBT, 'Thanks.'], true]);
  });

  test.each([
    ['the same hop', { sure: 'debit', debit: 'order' }, ['1']],
    ['an earlier hop', { sure: 'debit', debit: 'more' }, ['1', '1']],
  ])('moves a write of %s to after it', async (_, next, entries) => {
    const at = site();
    const debit = at.write('debit');
    const states = (sure, afterDebit, afterOrder) => ({
      sure: confirm('Buy?', { yes: sure, no: 'sorry' }),
      debit: call(debit, { input: () => ({ amount: 5, id: randomUUID() }), done: afterDebit }),
      more: confirm('More?', { yes: 'order', no: 'sorry' }),
      order: call(at.pay, { input: fifty, done: afterOrder }),
    });
    await at.deploy(shop(at, { states: states(next.sure, next.debit, 'deliver') })).order(...entries);
    expect(await at.deploy(shop(at, { states: states('order', 'deliver', 'debit') })).foreseen()).toMatchObject({
      why: again,
    });
    await at.finish();
    expect([at.ran, at.last().heldAt]).toEqual([['debit 5', 'pay 50'], expect.any(Number)]);
  });

  test('names no heir for sure where several states run the same child flow', async () => {
    const at = site();
    const child = shop(at);
    const market = (beans) =>
      flowOf({
        top: menu('Top', [
          { label: 'Maize', next: 'maize' },
          { label: 'Beans', next: beans },
        ]),
        maize: call(child, { done: 'top' }),
        [beans]: call(child, { done: 'top' }),
      });
    await at.deploy(market('beans')).order('2', '1');
    expect((await at.deploy(market('buyBeans')).foreseen()).fix).toContain(
      "? NAME : state }), where NAME is whichever of 'maize', 'buyBeans'",
    );
  });

  test('moves a write that was to follow to before it', async () => {
    const at = site();
    await at.deploy(shop(at)).order('1');
    const states = {
      sure: confirm('Buy?', { yes: 'deliver', no: 'sorry' }),
      deliver: call(at.deliver, { done: 'order' }),
      order: call(at.pay, { input: fifty, done: 'thanks' }),
    };
    await at.deploy(shop(at, { states })).finish();
    expect([at.texts(), (await at.foreseen()).why]).toEqual([[], expect.stringContaining('"deliver" was to follow')]);
  });

  test.each([
    ['came between two hops', 1],
    ['changes only a guard', 2],
  ])('%s, and would repeat a write', async (_, hopsBefore) => {
    const at = site();
    const debit = at.write('debit');
    const guarded = (early, late) =>
      shop(at, {
        states: {
          sure: confirm('Buy?', { yes: [{ when: early, next: 'debit' }, 'more'], no: 'sorry' }),
          debit: call(debit, { done: [{ when: early, next: 'more' }, 'deliver'] }),
          more: confirm('More?', { yes: 'order', no: 'sorry' }),
          order: call(at.pay, { input: fifty, done: [{ when: late, next: 'debit' }, 'deliver'] }),
        },
      });
    await at
      .deploy(
        guarded(
          () => true,
          () => false,
        ),
      )
      .order(...['1', '1'].slice(0, hopsBefore));
    await at
      .deploy(
        guarded(
          () => false,
          () => true,
        ),
      )
      .text('1*1');
    await at.finish();
    expect([at.ran, at.last().heldAt]).toEqual([['debit', 'pay 50'], expect.any(Number)]);
  });

  test('holds a write between its retries, which an operator can claim, and which has them again after a rollback', async () => {
    const at = site();
    let isDown = true;
    const deliver = write('deliver', () => (isDown ? Promise.reject(new Error('deadlock')) : at.ran.push('deliver')), {
      idempotent: true,
      retries: 9,
    });
    const renamed = {
      order: call(at.pay, { input: fifty, done: 'send' }),
      send: call(deliver, { done: 'thanks' }),
      deliver: end('Gone'),
    };
    await at.deploy(shop({ ...at, deliver })).order('1');
    await at.finish();
    await at.deploy(shop(at, { states: renamed })).pass(MINUTE);
    await at.pass(HOUR);
    isDown = false;
    await at.deploy(shop({ ...at, deliver })).pass(MINUTE);
    expect([at.ran, at.texts().at(-1)]).toEqual([['pay 50', 'deliver'], 'Thanks.']);

    isDown = true;
    for (const text of ['', '1']) await at.text(text, { sessionId: 'b' });
    await at.finish();
    expect(await at.claim()).toMatchObject({ service: 'deliver', flow: 'stranded' });
  });

  test('puts another flow with the same states in its place', async () => {
    const at = site();
    await at.deploy(parent(shop(at))).order('1', '1');
    await at.deploy(parent(shop(at, { id: 'fees' }))).finish();
    expect([at.ran, at.last().heldAt]).toEqual([['pay 50'], expect.any(Number)]);
  });

  test('gives no outcome to another service in a plain machine', async () => {
    const at = site();
    const plain = (order) =>
      createMachine({
        id: 'plain',
        initial: 'order',
        states: {
          order: { invoke: { src: order, onDone: 'pay' } },
          pay: { invoke: { src: at.pay, onDone: 'bye' } },
          bye: finish(),
        },
      });
    await at.deploy(parent(plain(at.pay))).order('1');
    await at.deploy(parent(plain(fromPromise(async () => {})))).finish();
    expect([at.ran, at.last().heldAt]).toEqual([['pay'], expect.any(Number)]);
  });

  test('gives a Yes at the question to no other service', async () => {
    const at = site();
    const asking = (service) => {
      const states = {
        order: call(service, { input: fifty, done: 'thanks' }),
        spare: call(at.deliver, { done: 'thanks' }),
      };
      return parent(shop(at, { states }));
    };
    at.deploy(asking(at.deliver));
    for (const sessionId of ['a', 'b']) for (const text of ['', '1', '1*1']) await at.text(text, { sessionId });
    const { text } = await at.deploy(asking(at.write('other'))).text('1*1*1', { sessionId: 'b' });
    expect([text, at.ran]).toEqual([expect.stringContaining('The service was updated'), ['deliver 50']]);
  });

  test('changes a constant of its input, but not one that each process has its own of', async () => {
    const priced = (at, prices, server = randomUUID()) =>
      shop(at, {
        states: { order: call(at.pay, { input: () => ({ amount: prices.seed, server }), done: 'deliver' }) },
      });
    const ends = [];
    for (const seed of [50, 60]) {
      const at = site();
      await at.deploy(priced(at, { seed: 50 })).order('1');
      await at.deploy(priced(at, { seed })).finish();
      ends.push(at.ran);
    }
    expect(ends).toEqual([['pay 50', 'deliver'], ['pay 50']]);
  });

  async function held(settings) {
    const at = site(settings);
    await at.deploy(shop(at)).order('1');
    await at.deploy(shop(at, { first: 'take' })).finish();
    return at;
  }

  test('is stranded at the limit of a hold, and then never goes on by itself', async () => {
    const at = await held({ WRITE_HOLD_SECONDS: '7200' });
    await at.pass(HOUR);
    expect(at.last().flow).toBe('going');
    await at.pass(HOUR);
    await at.deploy(shop(at)).pass(HOUR);
    expect([at.last().flow, at.ran, at.texts()]).toEqual(['stranded', ['pay 50'], [DOUBT]]);
    await at.settle({ carryOn: true });
    await at.pass(0);
    expect([at.ran, at.texts()]).toEqual([
      ['pay 50', 'deliver'],
      [DOUBT, 'Thanks.'],
    ]);
  });

  test('is stranded at that limit even if no worker has run meanwhile', async () => {
    const at = await held({ WRITE_HOLD_SECONDS: '7200' });
    await at.deploy(shop(at)).pass(3 * HOUR);
    expect([at.last().flow, at.ran]).toEqual(['stranded', ['pay 50']]);
  });

  test('stays put once an operator has claimed it', async () => {
    const at = await held();
    expect([await at.claim(), await at.claim('esi')]).toMatchObject([
      { claimedBy: 'ama', flow: 'stranded' },
      'already-claimed',
    ]);
    await at.deploy(shop(at)).pass(HOUR);
    await at.settle();
    expect([at.ran, at.texts(), at.isSettled()]).toEqual([
      ['pay 50'],
      [DOUBT, 'Your request has been processed.'],
      true,
    ]);
  });

  test('stays put if it was claimed before its outcome came', async () => {
    const at = site();
    await at.deploy(shop(at)).order('1');
    await at.claim();
    await at.finish();
    expect([at.ran, at.last()]).toMatchObject([['pay 50'], { state: 'done', flow: 'stranded' }]);
  });

  test("goes on with another input at an operator's word", async () => {
    const at = site();
    await at.deploy(shop(at)).order('1');
    await at
      .deploy(shop(at, { states: { order: call(at.pay, { input: () => ({ amount: 60 }), done: 'deliver' }) } }))
      .finish();
    await at.settle({ carryOn: true });
    await at.pass(0);
    expect(at.ran).toEqual(['pay 50', 'deliver']);
  });
});

describe('a caller who has paid', () => {
  const lost = write('deliver', () => Promise.reject(new OutcomeUnknownError()));

  test('hears the doubt of the delivery, and later its result', async () => {
    const at = site();
    await at.deploy(shop({ ...at, deliver: lost })).order('1');
    await at.finish();
    expect(at.texts()).toEqual([DOUBT]);
    await at.settle({ carryOn: true });
    await at.pass(0);
    expect(at.texts()).toEqual([DOUBT, 'Thanks.']);
  });

  test('is told that a refusal no longer holds', async () => {
    const at = site();
    const running = engine(shop(at));
    for (const text of ['', '1']) await running.text(text);
    for (const status of ['failed', 'done']) {
      await running.runtime.container.use(deferredWrites).finish(running.entries()[0].id, { status });
      await running.work();
    }
    expect(running.runtime.journal.messages.map(({ text }) => text)).toEqual(['Not paid.', DOUBT]);
  });

  test.each([
    ['is asked before the same order for as long as it is unsettled', {}, 'Do it again?'],
    ['is not with WRITE_REPEAT_SECONDS at 0', { WRITE_REPEAT_SECONDS: '0' }, 'by SMS'],
  ])('%s', async (_, settings, screen) => {
    const at = site(settings);
    await at.deploy(parent(shop(at))).order('1', '1');
    await at.pass(48 * HOUR);
    for (const text of ['', '1']) await at.text(text, { sessionId: 'b' });
    expect((await at.text('1*1', { sessionId: 'b' })).text).toContain(screen);
  });
});

describe('generated flows, edited at random under a waiting write', () => {
  // A step is what it does. Its state's name is apart from that, so that edits can shuffle the two.
  const step = fc.record({
    name: fc.constantFrom(...'abcdefgh'),
    does: fc.constantFrom('stock', 'pay 10', 'pay 20', 'post 1', 'post 2', 'deliver 1'),
  });
  const index = fc.nat(7);
  const edit = fc.oneof(
    fc.record({ kind: fc.constant('insert'), index, step }),
    fc.record({ kind: fc.constantFrom('remove', 'swap', 'move', 'shift'), index, other: index }),
    fc.record({ kind: fc.constantFrom('rename', 'replace'), index, step }),
  );
  const release = fc.record({
    edits: fc.array(edit, { minLength: 1, maxLength: 3 }),
    raisesVersion: fc.boolean(),
    migrate: fc.constantFrom('none', 'right', 'same', ...'abcd'),
    isRolledBack: fc.boolean(),
  });

  function edited(steps, { kind, index, other, step }) {
    const next = steps.map((each) => ({ ...each }));
    const [here, there] = [index % next.length, other % next.length];
    if (kind === 'insert') next.splice(here, 0, step);
    if (kind === 'remove' && next.length > 1) next.splice(here, 1);
    if (kind === 'swap') [next[here].does, next[there].does] = [next[there].does, next[here].does];
    if (kind === 'move') next.splice(there, 0, ...next.splice(here, 1));
    if (kind === 'shift')
      return [
        { name: steps[0].name, does: 'stock' },
        ...next.map(({ does }, at) => ({ name: steps[at + 1]?.name ?? 'z', does })),
      ];
    if (kind === 'rename') next[here].name = step.name;
    if (kind === 'replace') next[here].does = step.does;
    return next;
  }

  /** No release does one thing twice by itself. */
  const distinct = (steps) =>
    steps.filter((one, at) => steps.findIndex((other) => other.name === one.name || other.does === one.does) === at);

  function build(services, steps, more = {}) {
    const states = steps.map(({ name, does }, at) => {
      const [service, amount] = does.split(' ');
      const input = () => amount;
      return [name, call(services[service], { input, done: steps[at + 1]?.name ?? 'thanks' })];
    });
    return flowOf(
      {
        sure: confirm('Buy?', { yes: steps[0].name, no: 'thanks' }),
        ...Object.fromEntries(states),
        thanks: end('Thanks.'),
      },
      more,
    );
  }

  test('no write ever runs twice, and no caller is left without word', async () => {
    const ends = { settled: 0, held: 0 };
    const steps = fc
      .array(step, { minLength: 2, maxLength: 6 })
      .map(distinct)
      .filter((all) => all.some(({ does }) => does.startsWith('pay')));
    const property = fc.asyncProperty(
      steps,
      fc.array(release, { minLength: 1, maxLength: 3 }),
      async (first, releases) => {
        const at = site();
        const services = { stock, pay: at.pay, deliver: at.deliver, post: at.write('post') };
        let [current, app, version] = [first, build(services, first), 1];
        await at.deploy(app).order('1');
        for (const { edits, raisesVersion, migrate, isRolledBack } of releases) {
          const [before, next] = [current, distinct(edits.reduce(edited, current))];
          const hooks = {
            none: undefined,
            same: () => ({}),
            right: ({ state }) => ({
              state: next.find(({ does }) => does === before.find(({ name }) => name === state)?.does)?.name,
            }),
          };
          const hook = migrate in hooks ? hooks[migrate] : () => ({ state: migrate });
          const deployed = build(services, next, { version: version + Number(raisesVersion), migrate: hook });
          at.deploy(deployed);
          if (at.isPending()) await at.finish();
          await at.pass(MINUTE);
          if (!isRolledBack) [current, app, version] = [next, deployed, version + Number(raisesVersion)];
          await at.deploy(app).pass(MINUTE);
        }
        while (at.isPending()) await at.finish();
        await at.pass(HOUR);

        expect(at.ran).toEqual([...new Set(at.ran)]);
        const isHeld = at.last().heldAt !== undefined;
        expect([at.isSettled(), at.texts().at(-1)]).toEqual(isHeld ? [false, DOUBT] : [true, 'Thanks.']);
        ends[isHeld ? 'held' : 'settled']++;
      },
    );
    const numRuns = Number(process.env.EDIT_RUNS ?? 100);
    await fc.assert(property, { seed: 20261224, numRuns });
    expect(Math.min(ends.held, ends.settled)).toBeGreaterThan(numRuns / 10);
  });
});
