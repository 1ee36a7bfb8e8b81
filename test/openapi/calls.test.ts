import { OutcomeUnknownError, ServiceTimeoutError } from 'starhash';
import { httpApi, openApi } from 'starhash/openapi';
import { expect, test } from 'vitest';
import { httpStub } from '../support/http-stub.js';
import { ACCOUNT, answer, bank, PAYMENT, started } from './support.js';

async function stubbed(reply, options = {}, environment = {}) {
  const { url, requests } = await httpStub(reply);
  const api = await openApi('bank', bank(), { url, ...options });
  return { api, requests, ...(await started(api, environment)) };
}

const failsOnce = (status, headers) => (_, response, count) =>
  answer(response, count === 1 ? status : 200, {}, headers);
const counting = (_, __, count) => ({ balance: count });
const AMA = { caller: { phone: '+233241111111' } };
const KOFI = { caller: { phone: '+233242222222' } };

test('a result has payload, headers and status, and connections are kept alive', async () => {
  const ports = new Set();
  const { send } = await stubbed((_, response) => {
    ports.add(response.socket.remotePort);
    answer(response, 200, { balance: 5 }, { 'x-trace': 'a' });
  });
  for (let calls = 0; calls < 6; calls++) {
    const result = await send('getBalance', ACCOUNT);
    expect(result).toMatchObject({ payload: { balance: 5 }, headers: { 'x-trace': 'a' }, status: 200 });
  }
  // undici frees a socket a tick after its reply, so two may take turns.
  expect(ports.size).toBeLessThanOrEqual(2);
});

test('no answer is a time-out for a read and an unknown outcome for a write', async () => {
  const { failure } = await stubbed(() => undefined, { timeoutMs: 100, retries: 0 });
  expect(await failure('getBalance', ACCOUNT)).toBeInstanceOf(ServiceTimeoutError);
  expect(await failure('pay', PAYMENT)).toBeInstanceOf(OutcomeUnknownError);
});

test("the hop's deadline wins over a longer time-out, and with no time left nothing is sent", async () => {
  const { failure, requests } = await stubbed(() => undefined, { timeoutMs: 600_000 });
  expect(await failure('pay', PAYMENT, { timeLeftMs: 0 })).toBeInstanceOf(ServiceTimeoutError);
  expect(requests).toEqual([]);
  expect(await failure('getBalance', ACCOUNT, { timeLeftMs: 100 })).toBeInstanceOf(ServiceTimeoutError);
});

test.each([
  ['getBalance', 503, 3, 'ApiCallError'],
  ['getBalance', 404, 1, 'ApiCallError'],
  ['pay', 503, 1, 'OutcomeUnknownError'],
  ['pay', 429, 1, 'ApiCallError'],
  ['pay', 402, 1, 'ApiCallError'],
])('%s answered with %i is tried %i time(s) and throws %s', async (id, status, tries, name) => {
  const { failure, requests } = await stubbed((_, response) => answer(response, status));
  expect((await failure(id, id === 'pay' ? PAYMENT : ACCOUNT)).name).toBe(name);
  expect(requests).toHaveLength(tries);
});

test('an idempotent write is retried with the same key, in the header that is set', async () => {
  const { api, send, requests } = await stubbed(failsOnce(503), { idempotencyHeader: 'X-Reference' });
  api.operation('pay', { idempotent: true });
  await send('pay', PAYMENT, { idempotencyKey: 'key-1' });
  await send('getBalance', ACCOUNT, { idempotencyKey: 'key-2' });
  expect(requests.map(({ headers }) => headers['x-reference'])).toEqual(['key-1', 'key-1', undefined]);
});

test('a refusal after a lost reply leaves the outcome unknown', async () => {
  const { api, failure } = await stubbed((_, response, count) =>
    count === 1 ? response.destroy() : answer(response, 409),
  );
  api.operation('pay', { idempotent: true });
  expect(await failure('pay', PAYMENT)).toBeInstanceOf(OutcomeUnknownError);
});

test('a write that never left is retried, then fails plainly', async () => {
  const { url } = await httpStub(() => ({}));
  // The stub speaks no TLS, so each handshake fails.
  const { failure, logged } = await started(await openApi('bank', bank(), { url: url.replace('http', 'https') }));
  expect((await failure('pay', PAYMENT)).kind).toBe('unreachable');
  expect(logged.at(-1).tries).toBe(3);
});

test.each([
  ['0', 2],
  ['60', 1],
  ['Thu, 01 Jan 2026 00:00:00 GMT', 2],
  ['Thu, 01 Jan 2026 00:01:00 GMT', 1],
])('Retry-After: %s, with 30 seconds left, gives %i tries', async (value, tries) => {
  const { send, requests } = await stubbed(failsOnce(429, { 'retry-after': value }));
  await Promise.allSettled([send('getBalance', ACCOUNT, { timeLeftMs: 30_000 })]);
  expect(requests).toHaveLength(tries);
});

test('the breaker opens after failures in a row, and one good trial closes it', async () => {
  let status = 500;
  const options = { retries: 0, breaker: { failures: 2, resetMs: 1000 } };
  const { send, failure, requests, time, health } = await stubbed((_, response) => answer(response, status), options);
  await failure('getBalance', ACCOUNT);
  await failure('getBalance', ACCOUNT);
  expect((await failure('pay', PAYMENT)).kind).toBe('circuit-open');
  expect([requests.length, health()]).toEqual([2, 'down']);
  status = 200;
  time.now += 1000;
  await send('getBalance', ACCOUNT);
  expect(health()).toBe('ready');
});

test('a reply over the cap is dropped', async () => {
  const { failure, requests } = await stubbed(() => 'x'.repeat(2000), { maxReplyBytes: 1000 });
  expect((await failure('getBalance', ACCOUNT)).kind).toBe('too-large');
  expect(requests).toHaveLength(1);
  expect(await failure('pay', PAYMENT)).toBeInstanceOf(OutcomeUnknownError);
});

test("the cache is for one caller and input, until its TTL or that caller's next write", async () => {
  const { api, send, time } = await stubbed(counting);
  api.operation('getBalance', { cache: { ttlMs: 1000 } });
  const balance = async (call, input = ACCOUNT) => (await send('getBalance', input, call)).payload.balance;
  expect([await balance(AMA), await balance(AMA), await balance(KOFI)]).toEqual([1, 1, 2]);
  expect(await balance(AMA, { params: { id: '8' } })).toBe(3);
  await send('pay', PAYMENT, AMA);
  expect([await balance(AMA), await balance(KOFI)]).toEqual([5, 2]);
  time.now += 1000;
  expect(await balance(KOFI)).toBe(6);
});

test('a cache key lets callers share an entry, and a write cannot be cached', async () => {
  const { api, send, requests } = await stubbed(counting);
  api.operation('getBalance', { cache: { ttlMs: 1000, key: ({ params }) => params.id } });
  (await send('getBalance', ACCOUNT, AMA)).payload.balance = 99;
  expect((await send('getBalance', ACCOUNT, KOFI)).payload).toEqual({ balance: 1 });
  expect(requests).toHaveLength(1);
  expect(() => api.operation('pay', { cache: { ttlMs: 1 } })).toThrow('cannot be cached');
});

test('hooks change the request and the result', async () => {
  const { send, requests } = await stubbed((_, response) => answer(response, 200, { error: 'NO_FUNDS' }), {
    token: 'abc',
    onSend: (request, { operation }) => ({
      ...request,
      headers: { ...request.headers, 'x-seen': `${operation} ${request.headers.authorization}` },
    }),
    onReceive: (result) => (result.payload.error ? { ...result, status: 402 } : undefined),
  });
  await expect(send('pay', PAYMENT)).rejects.toMatchObject({ status: 402, body: { error: 'NO_FUNDS' } });
  expect(requests[0].headers['x-seen']).toBe('bank.pay Bearer abc');
});

test.each([
  ['application/xml', '<a><b>1</b></a>', {}, { a: { b: '1' } }],
  ['application/json', '{"id":12345678901234567890}', {}, { id: '12345678901234567890' }],
  ['text/plain', 'OK', {}, 'OK'],
  ['image/png', 'PNG', {}, Buffer.from('PNG')],
  ['application/json', '{}', { raw: true }, Buffer.from('{}')],
])('a reply of type %s, %s, with %j', async (type, body, options, payload) => {
  const { url } = await httpStub((_, response) => response.setHeader('content-type', type).end(body));
  const { send } = await started(httpApi('plain', { url, ...options }));
  expect((await send('GET /a')).payload).toEqual(payload);
});

test('a malformed reply fails, and so does one against the schema if replies are validated', async () => {
  const malformed = await stubbed((_, response) => response.setHeader('content-type', 'application/json').end('{"a'));
  expect((await malformed.failure('getBalance', ACCOUNT)).kind).toBe('invalid-reply');
  const strict = await stubbed(() => ({ balance: 'much' }), { validateReplies: true });
  expect((await strict.failure('getBalance', ACCOUNT)).problems).toEqual(['payload.balance: must be number']);
});

test('the environment turns off the idempotency header, and a bad value is refused by its variable', async () => {
  const { send, requests } = await stubbed(() => ({}), {}, { IDEMPOTENCY_HEADER: 'false' });
  await send('pay', PAYMENT, { idempotencyKey: 'key-1' });
  expect(Object.values(requests[0].headers)).not.toContain('key-1');
  await expect(started(httpApi('myBank'), { TIMEOUT_MS: '5s' })).rejects.toThrow('(API_MYBANK_TIMEOUT_MS) must be');
});
