import { flow, read } from 'starhash';
import { testPhone } from 'starhash/testing';
import { expect, test } from 'vitest';
import { testGateway } from '../../src/testing/test-gateway.js';
import { httpStub } from '../support/http-stub.js';
import { serve, tempFolder } from '../support/instance.js';

const { machine, show, call, end } = flow();
const boom = read('boom', () => Promise.reject(new Error('no such table')));
const app = machine({
  id: 'app',
  initial: 'a',
  states: { a: show('Hello', { next: 'b' }), b: call(boom, { done: 'c' }), c: end('Bye') },
});

const serverSaying = async (reply) => (await httpStub(reply)).url;

test('a failure prints the dialogue so far, and what the app logged', async () => {
  await expect(testPhone(app).dial().send('1').expectEnd('Bye')).rejects.toThrow(
    /to hold "Bye".*> dial \*1234#\n {2}\| Hello.*> 1\n {2}\| Sorry.*no such table/s,
  );
});

test('it tells an open dialogue from a closed one', async () => {
  await expect(testPhone(app).dial().expectEnd('Hello')).rejects.toThrow('Expected the dialogue to be over');
  await expect(testPhone(app).dial().send('*').expect('Goodbye')).rejects.toThrow('The dialogue is over');
  await expect(testPhone(app).dial().hangUp().send('1')).rejects.toThrow('the dialogue is over');
});

test('it fails on a screen that is too long, unless told not to', async () => {
  const url = await serverSaying(() => `CON ${'x'.repeat(183)}`);
  await expect(testPhone(url).dial()).rejects.toThrow('183 septets, and only 182 fit');
  await testPhone(url, { checkSize: false }).dial().expect('x');
});

test('it fails on a repeat that gets another reply', async () => {
  let count = 0;
  const url = await serverSaying(() => `CON ${++count}`);
  await expect(testPhone(url).dial().repeat()).rejects.toThrow('got a different reply');
});

const greeting = machine({ id: 'greeting', initial: 'a', states: { a: end('Café ɛ') } });

test.each([
  [{}, 'Café e'],
  [{ settings: { GATEWAY_UNICODE: 'true' } }, 'Café ɛ'],
  [{ settings: { GATEWAY_HUBTEL_UNICODE: 'true' } }, 'Café e'],
  [{ settings: { GATEWAY_HUBTEL_UNICODE: 'true' }, gateway: 'hubtel' }, 'Café ɛ'],
  [{ settings: { GATEWAY_UNICODE: 'true' }, unicode: false }, 'Café e'],
  [{ settings: { GATEWAY_UNICODE: 'true', GATEWAY_IXO_ASCII: 'true' } }, 'Cafe e'],
  [{ settings: { GATEWAY_ASCII: 'true' }, unicode: true }, 'Café ɛ'],
  [{ ascii: true }, 'Cafe e'],
])('with %j it shows %s', async (options, text) => {
  expect((await testPhone(greeting, options).dial()).text).toBe(text);
});

test("it takes a gateway's limits from the settings, unless options give them", () => {
  const settings = { GATEWAY_SCREEN_LIMIT: '90', GATEWAY_IXO_DEADLINE_MS: '700', GATEWAY_COPY_SECONDS: '3' };
  expect(testGateway({ settings })).toMatchObject({ limit: 90, deadlineMs: 700, copyMs: 3000 });
  const options = { limit: 100, deadlineMs: 800, copyMs: 5 };
  expect(testGateway({ settings, ...options })).toMatchObject(options);
});

test("it sends a server the gateway's secret from the settings", async () => {
  const settings = { GATEWAY_IXO_SECRET: 'sesame' };
  const { url } = await serve({ machine: greeting }, { ...settings, DATA_DIR: tempFolder() });
  await testPhone(`${url}/api/ussd`, { settings }).dial().expectEnd('Café');
  await expect(testPhone(`${url}/api/ussd`).dial()).rejects.toThrow('403');
});
