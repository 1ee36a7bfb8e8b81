import { amount, defineApp, flow, read, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { expect, test, vi } from 'vitest';
import { engine } from '../support/engine.js';

const { machine, menu, ask, secret, confirm, call, show, end } = flow();
const pay = vi.fn();

const main = machine({
  id: 'app',
  initial: 'top',
  states: {
    top: menu('Top', [
      { label: 'Buy', next: 'load' },
      { label: 'Help', next: 'help' },
      { label: 'Code', next: 'code' },
    ]),
    load: call(
      read('load', () => 1),
      { done: 'sum', failed: 'help' },
    ),
    sum: ask('How much?', { parse: amount({ max: 100 }), save: 'sum', next: 'sure' }),
    sure: confirm(({ sum }) => `Buy ${sum}?`, { yes: 'pay', no: 'top' }),
    code: secret('Your code', { next: 'pay' }),
    pay: call(write('pay', pay), { done: 'paid' }),
    help: show('Help'),
    paid: end('Paid'),
  },
});
const app = { machine: main, serviceCodes: { '*55#': main }, shortcuts: ['1*?', '1*?*1', '3*?', '*55*2#'] };

test.each([
  'ixo',
  'africastalking',
  'nalo',
  'arkesel',
  'hubtel',
  'hubtel-legacy',
  'mtn',
  'telecel',
  'airteltigo',
  'cross-switch',
  'emergent',
  'moov',
  'southpawsl',
])('a dial string is applied through %s, and Back retraces it', async (gateway) => {
  await testPhone(app, { gateway }).dial('*1234*1*50#').expect('Buy 50?').repeat().send('0').expect('How much?');
});

test.each([
  ['stops at the first invalid entry', '*1234*1*500*1#', /^The maximum is 100.\nHow much/],
  ['never passes a confirm screen', '*1234*1*50*1#', /^Buy 50\?/],
  ['never passes a secret screen', '*1234*3*7391#', /^Your code/],
  ['takes no navigation key', '*1234*1*0#', /^How much/],
  ['is ignored unless it is listed', '*1234*2#', /^Top/],
  ['is ignored on another code', '*55*1*50#', /^Top/],
  ['can be listed with its code', '*55*2#', /^Help/],
])('a shortcut %s', async (_, dialled, expected) => {
  await testPhone(app).dial(dialled).expect(expected);
  expect(pay).not.toHaveBeenCalled();
});

test('a first text is a shortcut if it is listed, and later text continues it', async () => {
  const { text } = engine(app);
  expect((await text('1*50')).text).toMatch(/^Buy 50\?/);
  expect((await text('1*50*2')).text).toMatch(/^Top/);
  expect((await text('2*1', { sessionId: 'other' })).text).toMatch(/expired/);
});

test("an expired session's text is no shortcut", async () => {
  await testPhone(app).dial().send('1').moveClock(600_000).send('50').expectEnd('expired');
});

test.each([
  ['1**2', 'Write it like'],
  ['*99*1#', 'no code that the app serves'],
])('the pattern %s is refused', (pattern, message) => {
  expect(() => testPhone(defineApp({ machine: main, shortcuts: [pattern] }))).toThrow(message);
});
