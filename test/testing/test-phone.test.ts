import { once } from 'node:events';
import { createServer } from 'node:http';
import { flow, read } from 'starhash';
import { testPhone } from 'starhash/testing';
import { expect, onTestFinished, test } from 'vitest';

const { machine, show, call, end } = flow();
const boom = read('boom', () => Promise.reject(new Error('no such table')));
const app = machine({
  id: 'app',
  initial: 'a',
  states: { a: show('Hello', { next: 'b' }), b: call(boom, { done: 'c' }), c: end('Bye') },
});

async function serverSaying(reply) {
  const server = createServer((_, response) => response.end(reply()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}/api/ussd`;
}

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
