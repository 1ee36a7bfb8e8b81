import { flow, write } from 'starhash';
import { openApi } from 'starhash/openapi';
import { explore, testPhone } from 'starhash/testing';
import { expect, test } from 'vitest';
import { engine } from '../support/engine.js';
import { httpStub } from '../support/http-stub.js';
import { conEnd, serve, tempFolder } from '../support/instance.js';
import { ACCOUNT, answer, bank, PAYMENT, started } from './support.js';

const { machine, secret, call, end } = flow();

const paying = (api) =>
  machine({
    id: 'pay',
    initial: 'pin',
    states: {
      pin: secret('PIN?', { save: 'pin', next: 'pay' }),
      pay: call(api.operation('pay'), {
        input: ({ pin }) => ({ body: { amount: 5, pin } }),
        done: 'paid',
        failed: 'refused',
        unknown: 'unsure',
      }),
      paid: end('Paid'),
      refused: end('Refused'),
      unsure: end('Unsure'),
    },
  });

const reading = (api) =>
  machine({
    id: 'balance',
    initial: 'read',
    states: {
      read: call(api.operation('getBalance'), { input: () => ACCOUNT, save: 'result', done: 'show', failed: 'sorry' }),
      show: end(({ result }) => `Balance ${result.payload.balance}`),
      sorry: end('Sorry'),
    },
  });

test('GET is a read and POST a write, unless an operation says otherwise', async () => {
  const api = await openApi('bank', bank());
  expect(api.operation('getBalance').service).toMatchObject({ kind: 'read', name: 'bank.getBalance' });
  expect(api.operation('pay').service.kind).toBe('write');
  expect(api.operation('pay', { name: 'quote', kind: 'read' }).service).toMatchObject({
    kind: 'read',
    name: 'bank.quote',
  });
});

test('the explorer takes its samples from the document', async () => {
  const api = await openApi('bank', bank());
  for (const app of [reading(api), paying(api)]) expect((await explore(app)).faults).toEqual([]);
});

test('a repeated request pays once, and each dialogue has its own key', async () => {
  const { url, requests } = await httpStub(() => ({}));
  const phone = testPhone(paying(await openApi('bank', bank(), { url })));
  await phone.dial().send('7391').expectEnd('Paid').repeat();
  await phone.dial().send('7391').expect('Do it again?').send('1').expectEnd('Paid').repeat();
  const keys = requests.map(({ headers }) => headers['idempotency-key']);
  expect(keys).toEqual([expect.any(String), expect.any(String)]);
  expect(keys[0]).not.toBe(keys[1]);
});

test("a flow's idempotent write keeps its key when a reply is lost", async () => {
  const { url, requests } = await httpStub((_, response, count) => (count === 1 ? response.destroy() : {}));
  const api = await openApi('bank', bank(), { url });
  api.operation('pay', { idempotent: true });
  await testPhone(paying(api)).dial().send('7391').expectEnd('Paid').repeat();
  const keys = requests.map(({ headers }) => headers['idempotency-key']);
  expect(keys).toEqual([expect.any(String), keys[0]]);
});

test.each([
  ['no answer', () => undefined, 'Unsure', 2000],
  ['a dropped connection', (_, response) => response.destroy(), 'Unsure'],
  ['a 402', (_, response) => answer(response, 402), 'Refused'],
])('a write that gets %s is sent once and takes its branch', async (_, reply, screen, timeoutMs = 10_000) => {
  const { url, requests } = await httpStub(reply);
  const api = await openApi('bank', bank(), { url, timeoutMs });
  await testPhone(paying(api)).dial().send('7391').expectEnd(screen).repeat();
  expect(requests).toHaveLength(1);
});

test('a Secret opens only on the wire, even if the API echoes it', async () => {
  const { url, requests } = await httpStub(({ json }, response) => answer(response, 400, { bad: `PIN ${json.pin}` }));
  const api = await openApi('bank', bank(), { url });
  const { text, store, logged } = engine(paying(api));
  const saved = [];
  const save = store.save.bind(store);
  store.save = (...args) => {
    saved.push(args);
    return save(...args);
  };
  await text('');
  expect((await text('739154')).text).toBe('Refused');
  expect(requests[0].json).toEqual({ amount: 5, pin: '739154' });
  expect(saved.length).toBeGreaterThan(0);
  expect(JSON.stringify([saved, logged])).not.toContain('739154');
  expect(() => api.request('pay', { body: { ...PAYMENT.body, pin: { $secret: 'x' } } })).toThrow('a Secret opens only');
});

test('two writes of one service cannot share its key', async () => {
  const { url, requests } = await httpStub(() => ({}));
  const api = await openApi('bank', bank(), { url });
  let refusal;
  const split = write('split', async (_, own) => {
    const pay = (amount, as = own) => api.send('pay', { body: { amount } }, as);
    await pay(1);
    await pay(1);
    refusal = await pay(2).catch((error) => error.message);
    await pay(2, { ...own, idempotencyKey: `${own.idempotencyKey}-2` });
  });
  const states = { split: call(split, { done: 'paid' }), paid: end('Paid') };
  await testPhone(machine({ id: 'split', initial: 'split', states }))
    .dial()
    .expectEnd('Paid');
  const keys = requests.map(({ headers }) => headers['idempotency-key']);
  expect([keys, refusal]).toEqual([[keys[0], keys[0], `${keys[0]}-2`], expect.stringContaining('Give each its own')]);
});

test('a good reply loses the secret that it echoes, and keeps an amount that equals it', async () => {
  const { url } = await httpStub(({ json }) => ({ orders: [{ ...json, PIN: Number(json.pin) }], note: 'fine' }));
  const { send } = await started(await openApi('bank', bank(), { url }));
  const { payload } = await send('pay', { body: { amount: 5000, pin: { $secret: 'x' } } }, { reveal: () => '5000' });
  expect(payload).toEqual({ orders: [{ amount: 5000, pin: '****', PIN: '****' }], note: 'fine' });
});

test('metrics count the calls in flight, and the messages and bytes each way', async () => {
  let during;
  const metrics = async () => (await (await fetch(`${server.url}/metrics`)).text()).split('\n');
  const { url } = await httpStub((_, response) => {
    metrics().then((lines) => {
      during = lines;
      answer(response, 201, { id: 1 });
    });
  });
  const api = await openApi('bank', bank(), { url });
  const server = await serve({ machine: paying(api), connections: [api] }, { DATA_DIR: tempFolder() });
  expect(await conEnd('+233201111111').send(server, '7391')).toBe('END Paid');
  const labels = 'connection="bank",operation="bank.pay"';
  expect(during).toContain(`starhash_operation_calls_in_flight{${labels}} 1`);
  expect(await metrics()).toEqual(
    expect.arrayContaining([
      `starhash_operation_calls_in_flight{${labels}} 0`,
      `starhash_operation_messages_total{${labels},direction="sent"} 1`,
      `starhash_operation_messages_total{${labels},direction="received"} 1`,
      `starhash_operation_body_bytes_total{${labels},direction="sent"} ${'{"amount":5,"pin":"7391"}'.length}`,
      `starhash_operation_body_bytes_total{${labels},direction="received"} ${'{"id":1}'.length}`,
    ]),
  );
});

test('connections pass each stage in order, read the environment, show in /health and log at their own level', async () => {
  const { url, requests } = await httpStub((_, response, count) =>
    answer(response, count > 1 ? 500 : 200, { balance: 5 }),
  );
  const api = await openApi('my-bank', bank(), { url: `${url}/unused`, token: 'old', breaker: { failures: 1 } });
  const steps = [];
  const noting = (name) => {
    const stages = ['init', 'start', 'ready', 'stop'].map((stage) => [stage, () => steps.push(`${stage} ${name}`)]);
    return { name, ...Object.fromEntries(stages) };
  };
  const server = await serve(
    { machine: reading(api), connections: [noting('a'), api, noting('b')] },
    {
      DATA_DIR: tempFolder(),
      LOG_LEVEL: 'error',
      API_MY_BANK_URL: url,
      API_MY_BANK_TOKEN: 'from-the-environment',
      API_MY_BANK_LOG_LEVEL: 'debug',
    },
  );
  const health = async () => (await (await fetch(`${server.url}/health`)).json()).connections;
  expect(await conEnd().send(server)).toBe('END Balance 5');
  expect(requests[0]).toMatchObject({ url: '/accounts/7', headers: { authorization: 'Bearer from-the-environment' } });
  expect(server.logged()).toMatch(/"connection":"my-bank".*"operation":"my-bank.getBalance".*API call/);
  expect(server.logged()).not.toContain('from-the-environment');
  expect(await health()).toEqual({ a: 'ready', 'my-bank': 'ready', b: 'ready' });
  expect(await conEnd().send(server)).toBe('END Sorry');
  expect((await health())['my-bank']).toBe('down');
  await server.close();
  expect(steps.join()).toBe('init a,init b,start a,start b,ready a,ready b,stop b,stop a');
});
