import { flow, read } from 'starhash';
import { testPhone } from 'starhash/testing';
import { expect, test } from 'vitest';
import { httpStub } from '../support/http-stub.js';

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
