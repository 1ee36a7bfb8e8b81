import { sql } from 'kysely';
import {
  database,
  deferredWrite,
  deferredWrites,
  flow,
  memoryStore,
  OutcomeUnknownError,
  phone,
  pins,
  provide,
  sms,
  smsProvider,
  write,
} from 'starhash';
import { expect, onTestFinished, test, vi } from 'vitest';
import { journal } from '../../src/engine/records/journal.js';
import { flowOf } from '../support/dialogues.js';
import { deferred } from '../support/engine.js';
import { conEnd, serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';

const [AMA, KOFI] = ['+233241234567', '+233209876543'];
const [PAY, SEND, SEND_LATER, LOST, SLOW, QUICK] = ['1', '2', '3', '4', '5', '6'];
const { menu, ask, confirm, call, end } = flow();

/** Ama has an account, a PIN and a language. `hooks.erase` runs inside the app's erase. */
async function bank(env, options) {
  const settings = { ...(await sharedSettings()), ...env };
  const [keys, texts, release] = [[], [], deferred()];
  const provider = { send: vi.fn(async ({ text }) => texts.push(text) && { status: 'accepted' }) };
  const hooks = { erase: vi.fn(), ofExtension: vi.fn(async () => ({ kept: [], needsPin: false })) };
  const transfer = deferredWrite('transfer', (_, { idempotencyKey }) => keys.push(idempotencyKey));
  const step = (service, input) => call(service, { input, done: 'sent', failed: 'giveBack' });
  const giveBack = write('giveBack', async (_, { use, caller }) => {
    await sql`update account set balance = balance + 50 where phone = ${caller.phone}`.execute(use(database));
  });
  const machine = flowOf({
    start: menu(
      'Bank',
      ['sure', 'whom', 'whomLater', 'lost', 'slow', 'quick'].map((next) => ({ label: next, next })),
    ),
    sure: confirm('Pay?', { yes: 'pay', no: 'sent' }),
    whom: ask('To?', { parse: phone(), save: 'to', next: 'send' }),
    whomLater: ask('To?', { parse: phone(), save: 'to', next: 'pay' }),
    pay: step(transfer, () => 50),
    send: step(transfer, ({ to }) => ({ to })),
    lost: step(write('lost', () => Promise.reject(new OutcomeUnknownError('The bank hung up')))),
    slow: step(write('slow', () => keys.push('slow') && release)),
    quick: step(write('quick', () => {})),
    giveBack: call(giveBack, { done: 'givenBack' }),
    givenBack: end('Given back.'),
    sent: end('Sent.'),
  });
  let use;
  const extension = {
    jobs: [],
    providers: () => [],
    start: async (given) => (use = given),
    chores: async () => {},
    eraseCaller: hooks.ofExtension,
  };
  const app = {
    machine,
    extensions: [extension],
    providers: [provide(smsProvider, provider)],
    migrations: { account: { up: (db) => sql`create table account (phone text, balance int)`.execute(db) } },
    callerData: {
      async erase(phone, { use }) {
        await hooks.erase();
        await sql`delete from account where phone = ${phone}`.execute(use(database));
      },
    },
  };
  const server = await serve(app, settings, options);
  onTestFinished(() => release.resolve());
  const rows = (text) => query(settings.DATABASE_URL, text);
  await rows(`insert into account values ('${AMA}', 0); insert into starhash_language values ('${AMA}', 'en')`);
  await use(pins).set(AMA, '7391');
  return {
    server,
    hooks,
    provider,
    keys,
    texts,
    rows,
    use,
    anotherWorker: () => serve(app, { ...settings, WORKER_ENABLED: 'true' }),
    erase: async () => (await fetch(`${server.url}/api/callers/${AMA}`, { method: 'DELETE' })).json(),
  };
}

const whats = ({ kept }) => kept.map(({ what }) => what);
const tables = ({ stillIn }) => stillIn.map(({ table }) => table);
const HER_OWN = ['account', 'starhash_language', 'starhash_pin'];

function expectNothingTouched({ hooks }, reply) {
  expect(tables(reply)).toEqual(expect.arrayContaining(HER_OWN));
  expect(reply.erased).toMatchObject({ writes: 0, pins: 0, language: 0 });
  expect(reply.kept[0].why).toMatch(/the app's own records.* are all kept\..*rase again/);
  expect(hooks.erase).not.toHaveBeenCalled();
  expect(hooks.ofExtension).not.toHaveBeenCalled();
}

needing('postgres')('an erase', () => {
  test('under a pending payment leaves the account for its refund, and takes all once that is told', async () => {
    const site = await bank();
    await conEnd(AMA).send(site.server, QUICK);
    await conEnd(AMA).send(site.server, PAY, '1');
    const reply = await site.erase();
    expectNothingTouched(site, reply);
    expect(whats(reply)[0]).toBe('Writes of hops that are not settled: 1');

    await site.use(deferredWrites).finish(site.keys[0], { status: 'failed' });
    await until(async () => (await site.rows("select from starhash_jobs.job where state = 'completed'")).length > 0);
    expect([site.texts, await site.rows('select balance from account')]).toEqual([['Given back.'], [{ balance: 50 }]]);
    expect(await site.erase()).toMatchObject({ erased: { writes: 3, pins: 1, sms: 1 }, kept: [], stillIn: [] });
  });

  test.each([
    ['unknown', (site) => conEnd(AMA).send(site.server, LOST)],
    ['running', (site) => conEnd(AMA).send(site.server, SLOW) && until(() => site.keys.length > 0)],
    [
      'stranded',
      async (site) => {
        await conEnd(AMA).send(site.server, QUICK);
        await site.rows("update starhash_write set flow = 'stranded', is_settled = false");
      },
    ],
  ])('waits for a write that is %s', async (_, begin) => {
    const site = await bank();
    await begin(site);
    const reply = await site.erase();
    expectNothingTouched(site, reply);
    expect(whats(reply)[0]).toBe('Writes of hops that are not settled: 1');
  });

  test.each([
    ['input', SEND],
    ['flow', SEND_LATER],
  ])("waits for another caller's write whose %s names the number, and for no other", async (_, key) => {
    const site = await bank();
    await conEnd('+233200000001').send(site.server, key, '0241234568');
    await conEnd(KOFI).send(site.server, key, '0241234567');
    const reply = await site.erase();
    expectNothingTouched(site, reply);
    expect(reply.kept[0]).toEqual({
      what: "Other callers' unsettled writes that name the number: 1",
      why: expect.stringContaining(`Ids: ${site.keys[1]}.`),
    });

    await site.use(deferredWrites).finish(site.keys[1], { status: 'done' });
    await until(() => site.texts.length > 0);
    expect(tables(await site.erase())).toEqual(expect.not.arrayContaining(['account']));
    expect(site.hooks.ofExtension).toHaveBeenCalledOnce();
  });

  test('under an unsettled write keeps an SMS that has not left', async () => {
    const site = await bank({ WORKER_ENABLED: 'false' });
    await conEnd(AMA).send(site.server, LOST);
    await site.use(sms).send(AMA, 'We are checking.');
    expect(whats(await site.erase())).toContain('SMS that have not left: 1');
    await site.anotherWorker();
    await until(() => site.texts.includes('We are checking.'));
  });

  test("keeps a settled write's result until that has left, and no other SMS", async () => {
    const site = await bank();
    site.provider.send.mockResolvedValue({ status: 'rejected', reason: 'Busy', retry: true });
    await site.use(sms).send(AMA, 'Reminder');
    await conEnd(AMA).send(site.server, PAY, '1');
    await site.use(deferredWrites).finish(site.keys[0], { status: 'done' });
    await until(() => site.provider.send.mock.calls.some(([{ text }]) => text === 'Sent.'));
    const reply = await site.erase();
    expect([whats(reply), tables(reply)]).toEqual([['SMS that have not left: 1'], ['starhash_sms']]);

    site.provider.send.mockReset();
    await until(async () => {
      await site.rows('update starhash_jobs.job set start_after = now()');
      return (await site.rows("select from starhash_jobs.job where state <> 'completed'")).length === 0;
    });
    expect(site.texts).toEqual(['Sent.']);
  });

  test('lets no open dialogue begin a write meanwhile', async () => {
    const site = await bank();
    const dialogue = conEnd(AMA);
    expect(await dialogue.send(site.server, PAY)).toContain('Pay?');
    site.hooks.erase.mockImplementation(() => dialogue.send(site.server, '1'));
    const reply = await site.erase();
    expect([site.hooks.erase.mock.calls.length, site.keys, reply.kept]).toEqual([1, [], []]);
  });

  test('waits for a write that its session has and the journal has not yet', async () => {
    const site = await bank({}, { sessionStore: memoryStore() });
    const [reached, release] = [deferred(), deferred()];
    const { save } = site.use(journal);
    vi.spyOn(site.use(journal), 'save').mockImplementationOnce(async (...given) => {
      reached.resolve();
      await release;
      return save(...given);
    });
    const paid = conEnd(AMA).send(site.server, QUICK);
    await reached;
    const reply = await site.erase();
    release.resolve();
    expectNothingTouched(site, reply);
    expect(whats(reply)[0]).toBe('A write that is just beginning');
    expect(await paid).toBe('END Sent.');
  });

  test.each([
    ['her own, and pending', AMA, [PAY, '1']],
    ['her own, and over', AMA, [QUICK]],
    ["another caller's", KOFI, [SEND, '0241234567']],
  ])('stops, and says so, when a new dial makes a write meanwhile: %s', async (_, caller, entries) => {
    const site = await bank();
    site.hooks.erase.mockImplementation(() => conEnd(caller).send(site.server, ...entries));
    const reply = await site.erase();
    const [{ id }] = await site.rows('select id from starhash_write');
    expect(reply.kept[0]).toEqual({ what: 'Writes that began during the erase: 1', why: expect.stringContaining(id) });
    expect(tables(reply)).toContain('starhash_pin');
    expect(site.hooks.ofExtension).not.toHaveBeenCalled();
    expect(site.server.logged()).toContain('a write began while its caller was being erased');
  });
});
