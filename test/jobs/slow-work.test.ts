import { catalogue, flow, OutcomeUnknownError, read, write } from 'starhash';
import { explore, testPhone } from 'starhash/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ServiceTimeoutError } from '../../src/engine/services/outcome.js';
import { deferred, hopTime } from '../support/engine.js';
import { httpStub } from '../support/http-stub.js';
import { conEnd, LONG_DEADLINE_MS, serve, starhash, startInstance, tempFolder } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';

const { machine, secret, call, end } = flow();
const IN_PROGRESS = 'We have your request. Its result comes by SMS.';
const done = (output) => `Result: ${output}`;

const paying = (service, routes, states) =>
  machine({
    id: 'app',
    initial: 'pin',
    states: {
      pin: secret('PIN', { save: 'pin', next: 'pay' }),
      pay: call(service, { input: ({ pin }) => pin, save: 'out', done: 'paid', failed: 'failed', ...routes }),
      paid: end(({ out }) => `Paid ${out}`),
      failed: end('Failed'),
      ...states,
    },
  });

/** Middleware that leaves a service 2 s of the 70% of the deadline that services get. */
function leavingLittleTime() {
  const spend = hopTime();
  return ({ first }, next) => {
    if (!first) spend(LONG_DEADLINE_MS * 0.7 - 2000);
    return next();
  };
}

const texts = async ({ url }) =>
  (await (await fetch(`${url}/api/sms`)).json()).messages.map(({ text }) => text).filter(Boolean);

test("a test phone gets the SMS of slow work, in the caller's language", async () => {
  const finished = deferred();
  const t = catalogue('en', { en: { paid: 'Paid {n}' }, fr: { paid: 'Payé {n}' } });
  const pay = write('pay', () => finished, {
    durable: { done: (n, _, { language }) => t.format(language, 'paid', { n }) },
  });
  const app = { catalogue: t, machine: paying(pay, { pending: 'later' }, { later: end('Later') }) };
  const phone = testPhone(
    { ...app, middleware: [leavingLittleTime()] },
    { deadlineMs: LONG_DEADLINE_MS, gateway: 'mtn', language: 'fr' },
  );
  onTestFinished(phone.close);
  await phone.dial().send('7391').expectEnd('Later');
  finished.resolve(5);
  await phone.expectSms('Payé 5');
});

test('a durable write that times out after an attempt in doubt has not failed', async () => {
  const run = vi
    .fn()
    .mockRejectedValueOnce(new OutcomeUnknownError('lost'))
    .mockRejectedValueOnce(new ServiceTimeoutError('late'))
    .mockResolvedValue(5);
  const phone = testPhone(paying(write('pay', run, { idempotent: true, durable: { done } })), {
    deadlineMs: LONG_DEADLINE_MS,
  });
  onTestFinished(phone.close);
  await phone.dial().send('7391').expectEnd('Paid 5');
});

test('the explorer tries the pending outcome', async () => {
  const { faults, paths } = await explore(paying(write('pay', () => 1, { samples: [1], durable: { done } })));
  expect(faults).toEqual([]);
  expect(paths.filter(({ transcript }) => transcript.includes(IN_PROGRESS))).toHaveLength(1);
});

test.each([
  ['not-json', { samples: [new Date(0)], durable: { done } }],
  ['bad-text', { samples: [1], durable: { done: ({ id }) => `Ref ${id}` } }],
  ['error', { samples: [1], durable: { done, failed: (input) => input.a.b } }],
])('the explorer finds %s in a durable service', async (kind, options) => {
  expect((await explore(paying(write('pay', () => 1, options)))).faults).toMatchObject([{ kind, state: 'app.pay' }]);
});

needing('postgres')('a durable service', () => {
  async function started(service, { env, middleware } = {}) {
    const settings = await sharedSettings();
    const server = await serve({ machine: paying(service), middleware }, { ...settings, ...env });
    const busy = `select 1 from starhash_jobs.job where state < 'completed'
      union all select 1 from starhash_write where state = 'pending' or flow = 'going'`;
    const idle = () => until(async () => (await query(settings.DATABASE_URL, busy)).length === 0);
    // The job that would send an SMS is not due until the hop's time is up.
    const skipWait = () => query(settings.DATABASE_URL, 'update starhash_jobs.job set start_after = now()');
    return { server, settings, idle, skipWait };
  }
  const overrunning = (service) => started(service, { middleware: [leavingLittleTime()] });

  test.each([
    ['succeeds', (pin, { reveal }) => reveal(pin).length, 'END Paid 6'],
    ['fails', (pin, { reveal }) => Promise.reject(new Error(`Bad ${reveal(pin)}`)), 'END Failed'],
  ])('that %s in time goes on as usual, with no SMS and no PIN kept', async (_, run, expected) => {
    const { server, settings, idle, skipWait } = await started(write('pay', run, { durable: { done } }));
    expect(await conEnd().send(server, '739154')).toBe(expected);
    await until(async () => (await query(settings.DATABASE_URL, 'select told_by from starhash_work'))[0].told_by);
    await skipWait();
    await idle();
    expect(await texts(server)).toEqual([]);
    const stored = await query(settings.DATABASE_URL, 'select data, output from starhash_jobs.job');
    expect(JSON.stringify(stored) + server.logged()).not.toMatch(/(?<![\d.])739154(?!\d)/);
  });

  test.each([
    ['a write', write, () => 7, 'Result: 7'],
    ['a read', read, () => 7, 'Result: 7'],
    ['a write that fails', write, () => Promise.reject(new Error('no')), 'Sorry, your request did not go through.'],
    [
      'a write that cannot tell',
      write,
      () => Promise.reject(new OutcomeUnknownError()),
      expect.stringContaining('could not confirm'),
    ],
  ])('that overruns, as %s, sends one SMS', async (_, kind, result, expected) => {
    const finished = deferred();
    const run = vi.fn(() => finished.then(result));
    const { server, idle } = await overrunning(kind('pay', run, { durable: { done } }));
    const dialogue = conEnd();
    expect([await dialogue.send(server, '7391'), await dialogue.post(server)]).toEqual([
      `END ${IN_PROGRESS}`,
      `END ${IN_PROGRESS}`,
    ]);
    finished.resolve();
    await idle();
    expect(await texts(server)).toEqual([expected]);
    expect(run).toHaveBeenCalledOnce();
  });

  test('that ends in time after the caller hung up sends an SMS, in plain words if its own text fails', async () => {
    const finished = deferred();
    const run = vi.fn(() => finished);
    const { server, idle } = await started(write('pay', run, { durable: { done: (output) => output.id } }));
    const hop = (Type, Sequence, Message) =>
      fetch(`${server.url}/ussd/hubtel`, {
        method: 'POST',
        body: JSON.stringify({ Type, Sequence, Message, SessionId: 's', Mobile: '233241234567' }),
      });
    await hop('Initiation', 1, '*1234#');
    const paid = hop('Response', 2, '7391');
    await until(() => run.mock.calls.length > 0);
    await hop('Release', 3, '');
    finished.resolve();
    await paid;
    await until(async () => (await texts(server)).length > 0);
    await idle();
    expect(await texts(server)).toEqual(['Your request has been processed.']);
  });

  test('that another caller has queued under the same key promises no SMS', async () => {
    const finished = deferred();
    const { server, idle } = await overrunning(
      write('pay', () => finished, { idempotencyKey: () => 'invoice', durable: { done } }),
    );
    expect(await conEnd().send(server, '7391')).toBe(`END ${IN_PROGRESS}`);
    expect(await conEnd('+233209876543').send(server, '7391')).toMatch(/could not confirm/);
    finished.resolve(7);
    await idle();
    expect(await texts(server)).toEqual(['Result: 7']);
  });

  test('that is idempotent is tried again until it can tell', async () => {
    const finished = deferred();
    const run = vi.fn().mockRejectedValueOnce(new OutcomeUnknownError()).mockReturnValue(finished);
    const { server, idle } = await overrunning(write('pay', run, { idempotent: true, durable: { done } }));
    await conEnd().send(server, '7391');
    finished.resolve(7);
    await idle();
    expect(await texts(server)).toEqual(['Result: 7']);
    expect(run.mock.calls[1][1].idempotencyKey).toBe(run.mock.calls[0][1].idempotencyKey);
  });

  test('stops a production start if no SMS could be sent', async () => {
    const production = { NODE_ENV: 'production', HOST: '127.0.0.1', GATEWAY_AUTH: 'none' };
    await expect(
      started(
        write('pay', () => 1, { durable: { done } }),
        { env: production },
      ),
    ).rejects.toThrow('SMS_PROVIDER is required');
  });

  test('that is not idempotent is not run again after its worker is killed, and the SMS says so', async () => {
    const provider = await httpStub(() => undefined);
    const env = { ...(await sharedSettings()), PROVIDER_URL: provider.url, GATEWAY_DEADLINE_MS: '6000' };
    const server = await startInstance({ ...env, WORKER_ENABLED: 'false' }, 'fixtures/payment-app.ts');
    const startWorker = () => starhash(['worker', '--app', 'fixtures/payment-app.ts'], env);
    expect(await conEnd().send(server, '1')).toBe(`END ${IN_PROGRESS}`);
    expect(provider.requests).toEqual([]);
    const first = startWorker();
    await until(() => provider.requests.length > 0);
    await first.kill();
    const second = startWorker();
    expect(await until(async () => (await texts(server))[0])).toMatch(/could not confirm/);
    expect(provider.requests).toHaveLength(1);
    expect(await second.kill('SIGTERM')).toBe(0);
  });
});

test('a slow payment answers in time, survives kill -9 half-way, is carried out once, and yields its SMS', async () => {
  const payments = new Map();
  const killed = deferred();
  const provider = await httpStub(({ body: key }) => {
    if (!payments.has(key))
      payments.set(
        key,
        killed.then(() => `R${payments.size}`),
      );
    return payments.get(key);
  });
  const env = { DATA_DIR: tempFolder(), PROVIDER_URL: provider.url, IDEMPOTENT: 'true' };
  const first = await startInstance(env, 'fixtures/payment-app.ts');
  // The phone gives up at the gateway's deadline.
  await testPhone(`${first.url}/api/ussd`).dial().send('1').expectEnd(IN_PROGRESS);
  await until(() => provider.requests.length > 0);
  await first.kill();
  killed.resolve();

  const second = await startInstance(env, 'fixtures/payment-app.ts');
  await until(async () => (await texts(second)).length > 0);
  expect(await texts(second)).toEqual(['Paid. Receipt R1.']);
  expect([payments.size, provider.requests.length]).toEqual([1, 2]);
});
