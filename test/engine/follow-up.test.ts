import { clock, flow, hopValue, memoryStore, OutcomeUnknownError, provide, read, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, test, vi } from 'vitest';
import { isSettled } from '../../src/engine/records/journal-entry.js';
import { openEntry } from '../../src/engine/records/opened-entry.js';
import { deferred, engine, hopTime, mortal } from '../support/engine.js';
import { until } from '../support/servers.js';

const { machine, ask, secret, confirm, call, show, end } = flow();
const UNCONFIRMED = /^We could not confirm/;
const MINUTE = 60_000;
const never = () => new Promise(() => {});
const loseReply = () => Promise.reject(new OutcomeUnknownError('lost'));

/** Debit, look a voucher up, credit; refund if either fails. `runs` has what each does after it is noted in `log`. */
function bank({ runs = {}, options = {}, routes = {}, states = {}, ...config } = {}) {
  const [log, keys] = [[], []];
  const service = (kind, name) =>
    kind(
      name,
      (input, call) => {
        log.push(name);
        keys.push(call.idempotencyKey);
        return runs[name]?.(input, call);
      },
      options[name],
    );
  const input = ({ pin }) => ({ sum: 50, pin });
  const app = machine({
    id: 'bank',
    initial: 'sure',
    states: {
      sure: confirm('Send 50?', { yes: 'debit', no: 'sorry' }),
      debit: call(service(write, 'debit'), { input, save: 'receipt', done: 'voucher', failed: 'sorry', ...routes }),
      voucher: call(service(read, 'voucher'), { done: 'credit', failed: 'refund' }),
      credit: call(service(write, 'credit'), { input, done: 'sent', failed: 'refund' }),
      refund: call(service(write, 'refund'), { done: 'refunded', failed: 'sorry' }),
      sent: end(({ receipt = '' }) => `Sent${receipt}.`),
      refunded: end('Refunded.'),
      sorry: end('Failed.'),
      unsure: end('Unsure.'),
      ...states,
    },
    ...config,
  });
  return { app, log, keys };
}

const later = (app, store, ms = MINUTE) => engine(app, { store, providers: [provide(clock, () => Date.now() + ms)] });
const statesOf = (instance) => instance.entries().map(({ service, state, flow }) => `${service} ${state} ${flow}`);

/** An instance dies inside the first run of `name`, after the caller has sent `entry`. */
async function crashIn(name, config = {}, { entry = '1', wrap = (app) => app } = {}) {
  const store = memoryStore();
  const dying = mortal(store);
  const died = deferred();
  let isAlive = true;
  const run = (...args) => {
    if (!isAlive) return config.runs?.[name]?.(...args);
    isAlive = false;
    dying.die();
    died.resolve();
    return never();
  };
  const made = bank({ ...config, runs: { ...config.runs, [name]: run } });
  const first = engine(wrap(made.app), { store: dying });
  await first.text('');
  void first.text(entry);
  await died;
  return { ...made, store };
}

const IDEMPOTENT = { debit: { idempotent: true }, credit: { idempotent: true } };

describe('after a crash, with no request to come', () => {
  test.each([
    ['debit', ['debit', 'debit', 'voucher', 'credit']],
    ['voucher', ['debit', 'voucher', 'voucher', 'credit']],
    ['credit', ['debit', 'voucher', 'credit', 'credit']],
  ])('in %s, one of several workers takes the flow to its screen', async (name, expected) => {
    const { app, store, log, keys } = await crashIn(name, { options: IDEMPOTENT });
    const workers = [later(app, store), later(app, store)];
    await Promise.all(workers.map((worker) => worker.work()));
    expect(log).toEqual(expected);
    expect(new Set(keys.filter(Boolean)).size).toBe(2);
    expect(statesOf(workers[0])).toEqual(['debit done over', 'credit done over']);
    expect((await workers[1].text('1')).text).toBe('Sent.');
    expect(log).toEqual(expected);
  });

  test('no worker touches it while its lease lasts', async () => {
    const { app, store, log } = await crashIn('debit', { options: IDEMPOTENT });
    await later(app, store, 0).work();
    expect(log).toEqual(['debit']);
  });

  test('a write that is not idempotent stays unknown, and nothing follows it', async () => {
    const { app, store, log } = await crashIn('debit');
    const worker = later(app, store);
    await worker.work();
    expect([log, statesOf(worker)]).toEqual([['debit'], ['debit unknown parked']]);
  });

  test('the worker stops at the next screen', async () => {
    const states = { voucher: show('Debited', { next: 'credit' }) };
    const { app, store, log } = await crashIn('debit', { options: IDEMPOTENT, states });
    const worker = later(app, store);
    await worker.work();
    expect(log).toEqual(['debit', 'debit']);
    expect((await worker.text('1')).text).toMatch(/^Debited/);
    expect((await worker.text('1*1')).text).toBe('Sent.');
  });

  test.each([
    ['debit', 'debit unknown parked'],
    ['voucher', 'debit done stranded'],
  ])('in %s, past its time it goes to the operator, and nothing runs', async (name, expected) => {
    const { app, store, log } = await crashIn(name, { options: IDEMPOTENT });
    const [worker, before] = [later(app, store, 16 * MINUTE), [...log]];
    await worker.work();
    expect([log, statesOf(worker)]).toEqual([before, [expected]]);
  });

  test('a release that does not know the flow leaves it for one that does, and in the end for the operator', async () => {
    const other = machine({ id: 'bank', initial: 'bye', states: { bye: end('Bye') } });
    const known = await crashIn('voucher');
    await later(other, known.store).work();
    await later(known.app, known.store, 2 * MINUTE).work();
    expect(known.log.at(-1)).toBe('credit');

    const { store } = await crashIn('voucher');
    for (const minutes of [1, 2, 3, 16, 4 * 24 * 60]) await later(other, store, minutes * MINUTE).work();
    expect(statesOf(engine(other, { store }))).toEqual(['debit done stranded']);
  });

  test("the app's middleware gives the worker its values", async () => {
    const tenant = hopValue('tenant', 'none');
    const credit = vi.fn((_, { get }) => get(tenant));
    const wrap = (machine) => ({ machine, middleware: [(hop, next) => [hop.set(tenant, hop.gateway), next()][1]] });
    const { app, store } = await crashIn('voucher', { runs: { credit } }, { wrap });
    await later(wrap(app), store).work();
    expect(credit).toHaveReturnedWith('test');
  });
});

describe('a secret', () => {
  const config = (credit) => ({ runs: { credit }, states: { sure: secret('PIN', { save: 'pin', next: 'debit' }) } });

  test('is not in the journal, even sealed, and the worker gets it from the session', async () => {
    const credit = vi.fn(({ pin }, { reveal }) => reveal(pin));
    const { app, store } = await crashIn('voucher', config(credit), { entry: '739154' });
    const worker = later(app, store);
    const { keyring } = worker.runtime;
    const [entry] = worker.entries();
    const held =
      JSON.stringify(openEntry(keyring, entry).checkpoint) + keyring.open(entry.sealedInput, `write ${entry.id}`);
    expect(held).toContain('{"sum":50,"pin":"****"}');
    expect(held).not.toMatch(/739154|v1\./);
    await worker.work();
    expect(credit).toHaveReturnedWith('739154');
  });

  test('that is gone with its session leaves the flow to the operator', async () => {
    const credit = vi.fn();
    const { app, store } = await crashIn('voucher', config(credit), { entry: '739154' });
    vi.spyOn(store, 'load').mockResolvedValue(undefined);
    const worker = later(app, store);
    await worker.work();
    expect([credit.mock.calls, statesOf(worker)]).toEqual([[], ['debit done stranded']]);
  });
});

describe('when the hop runs out of time', () => {
  /** A service that uses up the hop's time, and fails. */
  function hang(ms) {
    const spend = hopTime();
    return () => Promise.reject(spend(ms) ?? new Error('late'));
  }

  test('the refund still runs, and a quick one is on the screen', async () => {
    const { app, log } = bank({ runs: { voucher: hang(7000) } });
    await testPhone(app).dial().send('1').expectEnd('Refunded.');
    expect(log).toEqual(['debit', 'voucher', 'refund']);
  });

  test('a slow one goes on after the reply, and its screen comes by SMS', async () => {
    const refunded = deferred();
    const runs = { voucher: never, refund: () => refunded };
    const { app, log } = bank({ runs, options: { debit: { tellBySms: true } } });
    const phone = testPhone(app, { deadlineMs: 1000 });
    await phone.dial().send('1').expectEnd(UNCONFIRMED).repeat();
    refunded.resolve();
    await phone.expectSms('Refunded.');
    expect(log).toEqual(['debit', 'voucher', 'refund']);
  });

  test('the refund of a debit from an earlier hop runs too', async () => {
    const states = { what: ask('Which voucher?', { next: 'voucher' }) };
    const { app } = bank({ runs: { voucher: hang(7000) }, routes: { done: 'what' }, states });
    await testPhone(app).dial().send('1', 'a').expectEnd('Refunded.');
  });

  test('before any write, none starts', async () => {
    const { app, log } = bank({ runs: { voucher: hang(7000) }, initial: 'voucher' });
    await testPhone(app).dial().expectEnd('Failed.');
    expect(log).toEqual(['voucher']);
  });
});

describe('a result that comes late', () => {
  async function overrun(config = {}) {
    const answered = deferred();
    const debit = () => answered.then((answer) => answer());
    const made = bank({ ...config, runs: { debit, ...config.runs }, options: { debit: { timeoutMs: 1 } } });
    const instance = engine(made.app);
    await instance.text('');
    const { text } = await instance.text('1');
    async function answer(how) {
      answered.resolve(how);
      await until(() => instance.entries()[0].isLate);
      await instance.work();
    }
    return { ...made, ...instance, shown: text, answer };
  }

  test.each([
    [{}, UNCONFIRMED],
    [{ unknown: 'unsure' }, /^Unsure/],
  ])('is recorded, and the flow goes on with it (routes: %j)', async (routes, shown) => {
    const late = await overrun({ routes, resume: true });
    expect([late.shown, statesOf(late)]).toEqual([expect.stringMatching(shown), ['debit unknown parked']]);
    await late.answer(() => ' R7');
    expect(statesOf(late)).toEqual(['debit done over', 'credit done over']);
    expect((await late.text('', { sessionId: 'b' })).text).toMatch(/^Last time: Sent R7./);
  });

  test('that is a failure runs nothing more', async () => {
    const late = await overrun();
    await late.answer(() => Promise.reject(new Error('No funds')));
    expect([late.log, statesOf(late)]).toEqual([['debit'], ['debit failed over']]);
  });

  test.each([
    ['went on as if it was done', true, ['debit done over', 'credit done over']],
    ['took it for failed', false, ['debit done stranded']],
  ])('after a look-up in the flow that %s', async (_, isPaid, expected) => {
    const status = call(
      read('status', () => isPaid),
      { done: [{ when: (_, { value }) => value, next: 'voucher' }, 'sorry'] },
    );
    const late = await overrun({ routes: { unknown: 'status' }, states: { status } });
    await late.answer(() => '');
    expect(statesOf(late)).toEqual(expected);
    expect(late.log.filter((name) => name === 'credit')).toHaveLength(Number(isPaid));
  });

  test('from an instance that stood still while another took over is not lost', async () => {
    const [begun, answered] = [deferred(), deferred()];
    const { app, log } = bank({ runs: { debit: () => begun.resolve() ?? answered } });
    const paused = engine(app);
    await paused.text('');
    const reply = paused.text('1');
    await begun;
    const other = later(app, paused.store);
    expect((await other.text('1')).text).toMatch(UNCONFIRMED);
    answered.resolve();
    expect((await reply).text).toMatch(UNCONFIRMED);
    await paused.runtime.tasks.idle();
    await other.work();
    expect(log).toEqual(['debit', 'voucher', 'credit']);
  });
});

describe('a write with a lookUp', () => {
  async function inDoubt(lookUp) {
    const made = bank({ runs: { debit: loseReply }, options: { debit: { lookUp } } });
    const time = { now: Date.now() };
    const instance = engine(made.app, { providers: [provide(clock, () => time.now)] });
    await instance.text('');
    await instance.text('1');
    const wait = async (seconds) => {
      for (let second = 0; second < seconds; second++) {
        time.now += 1000;
        await instance.work();
      }
    };
    return { ...made, ...instance, wait };
  }

  test('is asked about with back-off, through errors and odd answers, until it is known', async () => {
    const lookUp = vi
      .fn(() => ({ status: 'done', output: ' R7' }))
      .mockReturnValueOnce({ status: 'unknown' })
      .mockRejectedValueOnce(new Error('down'))
      .mockReturnValueOnce(true);
    const asked = await inDoubt(lookUp);
    await asked.wait(14);
    expect([lookUp.mock.calls.length, asked.log]).toEqual([3, ['debit']]);
    await asked.wait(60);
    expect([lookUp.mock.calls.length, asked.log]).toEqual([4, ['debit', 'voucher', 'credit']]);
    expect(lookUp).toHaveBeenLastCalledWith({ sum: 50 }, expect.objectContaining({ idempotencyKey: asked.keys[0] }));
    expect(asked.entries().every(isSettled)).toBe(true);
  });

  test('that is known only after its time starts nothing', async () => {
    const lookUp = vi.fn(() => ({ status: 'unknown' }));
    const asked = await inDoubt(lookUp);
    await asked.wait(1000);
    lookUp.mockReturnValue({ status: 'done' });
    await asked.wait(300);
    expect([asked.log, statesOf(asked)]).toEqual([['debit'], ['debit done stranded']]);
  });

  test.each([
    ['done', 'Sent.'],
    ['failed', 'Failed.'],
  ])("tells a test phone by SMS that it was %s, once the phone's clock moves", async (status, text) => {
    const { app } = bank({
      runs: { debit: loseReply },
      options: { debit: { lookUp: () => ({ status }), tellBySms: true } },
    });
    await testPhone(app).dial().send('1').expectEnd(UNCONFIRMED).restart().moveClock(MINUTE).expectSms(text);
  });

  test('needs a name of its own', () => {
    const [a, b] = [1, 2].map((id) =>
      machine({
        id: `f${id}`,
        initial: 'pay',
        states: { pay: call(write('pay', never, { lookUp: never }), { done: 'pay' }) },
      }),
    );
    const both = machine({ id: 'app', initial: 'a', states: { a: call(a, { done: 'b' }), b: call(b, { done: 'a' }) } });
    expect(() => engine(both)).toThrow('Two writes with a lookUp are named "pay"');
  });
});

describe('when the journal is out of reach', () => {
  test('no write starts, and the entry can be sent again', async () => {
    const { app, log } = bank();
    const { text, runtime } = engine(app);
    await text('');
    vi.spyOn(runtime.journal, 'recent').mockRejectedValueOnce(new Error('down'));
    expect([(await text('1')).text, log]).toEqual([expect.stringContaining('unavailable'), []]);
    expect((await text('1')).text).toBe('Sent.');
  });

  test('each save is tried again, whether or not it had landed', async () => {
    const { app, log } = bank();
    const { text, runtime } = engine(app);
    await text('');
    const { save } = runtime.journal;
    let calls = 0;
    runtime.journal.save = async (...args) => {
      if (calls++ % 3 === 2) return save(...args);
      if (calls % 3 === 2) await save(...args);
      throw new Error('lost');
    };
    expect([(await text('1')).text, log]).toEqual(['Sent.', ['debit', 'voucher', 'credit']]);
  });

  test.each([
    ['a copy of the request makes it', '1', {}, 'Sent.', ['debit', 'voucher', 'credit']],
    ['a redial does not', '1', { sessionId: 'b' }, 'Failed.', []],
  ])('a write that never got there: %s', async (_, entry, more, expected, ran) => {
    const { app, log } = bank({ options: IDEMPOTENT, resume: true });
    const store = memoryStore();
    const first = engine(app, { store: mortal(store) });
    const stuck = deferred();
    first.runtime.journal.save = () => stuck.resolve() ?? never();
    await first.text('');
    void first.text('1');
    await stuck;
    const { text } = later(app, store);
    if (more.sessionId) await text('', more);
    expect([(await text(entry, more)).text, log]).toEqual([expected, ran]);
  });
});
