import { flow, OutcomeUnknownError, provide, read, sendSms, write } from 'starhash';
import { explore } from 'starhash/testing';
import { describe, expect, test, vi } from 'vitest';
import { assign, fromPromise } from 'xstate';
import { isSettled } from '../../src/engine/records/journal-entry.js';
import { engine } from '../support/engine.js';

const { machine, menu, confirm, call, branch, show, end, finish } = flow();
const UNCONFIRMED = 'We could not confirm your request. Please check before you try again.';

const fail =
  (error = new Error('no')) =>
  () =>
    Promise.reject(error);
const paid = write('pay', () => {});
const lost = write('pay', fail(new OutcomeUnknownError('lost')));
const lostToo = write('credit', fail(new OutcomeUnknownError('lost')));
const broken = read('look', fail());
const working = read('other', () => true, { samples: [true, false] });
const refused = write('credit', fail());
const refund = write('refund', () => {});

const promise = (onDone) => ({ invoke: { src: fromPromise(async () => {}), onDone } });

const shop = (states) =>
  machine({
    id: 'shop',
    initial: 'sure',
    states: {
      sure: confirm('Pay?', { yes: 'pay', no: 'thanks' }),
      thanks: end('Paid.'),
      sorry: end('Failed.'),
      ...states,
    },
  });
const child = (states) => machine({ id: 'child', initial: 'pay', states: { over: finish(), ...states } });
const thenFails = (service, failed, more) => ({
  pay: call(paid, { done: 'next', failed: 'sorry' }),
  next: call(service, { done: 'thanks', failed }),
  ...more,
});

/** The last screen, and whether an operator has anything to settle. */
async function after(states, entries = ['1']) {
  const app = engine(shop(states), { providers: [provide(sendSms, fail())] });
  let reply;
  for (let count = 0; count <= entries.length; count++) reply = await app.text(entries.slice(0, count).join('*'));
  return [reply.text, app.entries().every(isSettled) ? 'settled' : 'unsettled'];
}

const replaced = {
  "a read fails into the write's own failure screen": thenFails(broken, 'sorry'),
  'the same, by way of a branch': thenFails(broken, 'judge', { judge: branch('sorry') }),
  'the same, after another read has answered': thenFails(broken, 'again', { again: call(working, { done: 'sorry' }) }),
  'a second write fails': thenFails(refused, 'other', { other: end('Not sent.') }),
  'a refund fails': thenFails(broken, 'refund', { refund: call(refused, { done: 'thanks', failed: 'sorry' }) }),
  'a read fails, and the write has no failure screen to tell that one from': {
    ...thenFails(broken, 'sorry'),
    pay: call(paid, { done: 'next' }),
  },
  'a child flow fails after it has paid': {
    pay: call(child({ pay: call(paid, { done: 'look' }), look: call(broken, { done: 'over' }) }), {
      done: 'thanks',
      failed: 'sorry',
    }),
  },
  "a grandchild's action throws after it has paid": {
    pay: call(
      child({
        pay: call(child({ pay: call(paid, { done: { next: 'over', set: ({ a }) => a.b } }) }), { done: 'over' }),
      }),
      { done: 'thanks', failed: 'sorry' },
    ),
  },
  'a hand-written onError takes a write in doubt': {
    pay: { invoke: { src: lost, onDone: 'thanks', onError: 'sorry' } },
  },
  'a wildcard takes it': { pay: { invoke: { src: lost, onDone: 'thanks' }, on: { 'xstate.error.*': 'sorry' } } },
  'a hand-written onError offers to try again': { pay: { invoke: { src: lost, onDone: 'thanks', onError: 'sure' } } },
  '`unknown` leads to the failure screen': { pay: call(lost, { done: 'thanks', failed: 'sorry', unknown: 'sorry' }) },
  'success and doubt share a branch, which tells them apart': {
    pay: { invoke: { src: lost, onDone: { target: 'judge', actions: assign({ isPaid: true }) }, onError: 'judge' } },
    judge: branch([{ when: ({ isPaid }) => isPaid, next: 'thanks' }, { next: 'sorry' }]),
  },
  "a second write's success and failure share one": {
    pay: call(paid, { done: 'next', failed: 'sorry' }),
    next: call(refused, { save: 'code', done: 'judge', failed: 'judge' }),
    judge: branch([{ when: ({ code }) => code, next: 'thanks' }, { next: 'sorry' }]),
  },
  'a plain promise only logs the failure of a second write': thenFails(refused, 'log', { log: promise('sorry') }),
  'a plain promise fails after another': {
    pay: promise('next'),
    next: { invoke: { src: fromPromise(fail()), onDone: 'thanks', onError: 'sorry' } },
  },
  'the look-up of a write in doubt fails': {
    pay: call(lost, { done: 'thanks', failed: 'sorry', unknown: 'status' }),
    status: call(broken, { done: 'thanks', failed: 'sorry' }),
  },
};

describe('the caller is not told that it failed, and an operator sees it, when', () => {
  test.each(Object.entries(replaced))('%s', async (_, states) => {
    expect(await after(states)).toEqual([UNCONFIRMED, 'unsettled']);
  });

  test.each(Object.entries(replaced))('the explorer shows the same screens when %s', async (_, states) => {
    expect((await explore(shop(states))).faults.filter(({ kind }) => kind === 'replay')).toEqual([]);
  });
});

test.each([
  ['pays another way', { pay: { invoke: { src: lost, onDone: 'thanks', onError: 'undo' } } }],
  ['refunds', { ...thenFails(lost), next: { invoke: { src: lostToo, onDone: 'thanks', onError: 'undo' } } }],
  ['is a parent flow', { pay: call(child({ pay: call(lost, { done: 'over' }) }), { done: 'thanks', failed: 'undo' }) }],
])('a write in doubt starts nothing on a failure route that %s', async (_, states) => {
  const undo = vi.fn();
  const outcome = await after({ ...states, undo: call(write('undo', undo), { done: 'sorry' }) });
  expect(outcome).toEqual([UNCONFIRMED, 'unsettled']);
  expect(undo).not.toHaveBeenCalled();
});

test('a child flow that paid in an earlier hop has not simply failed', async () => {
  const paying = child({
    pay: call(paid, { done: 'receipt' }),
    receipt: show('Receipt', { next: 'look' }),
    look: call(broken, { done: 'over' }),
  });
  const [text] = await after({ pay: call(paying, { done: 'thanks', failed: 'sorry' }) }, ['1', '1']);
  expect(text).toBe(UNCONFIRMED);
});

describe("the flow's own screen stands when", () => {
  const isDoubt = ({ event }) => event.error instanceof OutcomeUnknownError;
  test.each([
    ['the write itself fails', { pay: call(refused, { done: 'thanks', failed: 'sorry' }) }, 'Failed.', 'settled'],
    [
      'it has refunded',
      thenFails(refused, 'refund', { refund: call(refund, { done: 'sorry' }) }),
      'Failed.',
      'settled',
    ],
    [
      'only a plain promise came before the write that fails',
      { pay: promise('next'), next: call(refused, { done: 'thanks', failed: 'sorry' }) },
      'Failed.',
      'settled',
    ],
    ['a failure leads where success does', thenFails(broken, 'thanks'), 'Paid.', 'settled'],
    ['only an SMS has failed', thenFails(sendSms, 'thanks'), 'Paid.', 'settled'],
    [
      'a second read makes up for the first',
      thenFails(broken, 'again', { again: call(working, { done: 'thanks' }) }),
      'Paid.',
      'settled',
    ],
    [
      'it is marked afterWrite',
      thenFails(refused, 'held', { held: end('We will call you.', { afterWrite: true }) }),
      'We will call you.',
      'unsettled',
    ],
    [
      'it has a route for doubt',
      { pay: call(lost, { done: 'thanks', failed: 'sorry', unknown: 'unsure' }), unsure: end('Unsure.') },
      'Unsure.',
      'unsettled',
    ],
    [
      'a hand-written guard picks out doubt',
      {
        pay: { invoke: { src: lost, onDone: 'thanks', onError: [{ guard: isDoubt, target: 'unsure' }, 'sorry'] } },
        unsure: end('Unsure.'),
      },
      'Unsure.',
      'unsettled',
    ],
    [
      'it has looked the write up',
      { pay: { invoke: { src: lost, onDone: 'thanks', onError: 'status' } }, status: call(working, { done: 'sorry' }) },
      'Failed.',
      'unsettled',
    ],
  ])('%s', async (_, states, ...expected) => {
    expect(await after(states)).toEqual(expected);
  });

  test('a later hop fails, after the caller has read the result', async () => {
    const states = {
      pay: call(paid, { done: 'top', failed: 'sorry' }),
      top: menu('Paid', [{ label: 'Balance', next: 'look' }]),
      look: call(broken, { done: 'top', failed: 'sorry' }),
    };
    expect(await after(states, ['1', '1'])).toEqual(['Failed.', 'settled']);
  });
});

test.each([
  ['a failed read with a screen of its own', thenFails(broken, 'plain', { plain: end('No receipt.') }), /No receipt.$/],
  [
    'a question about a failed write',
    thenFails(refused, 'retry', { retry: confirm('Retry?', { yes: 'next', no: 'sorry' }) }),
    /Retry\?\n1. Yes/,
  ],
])('%s is headed by a warning', async (_, states, own) => {
  const [text] = await after(states);
  expect(text).toMatch(/^Part of your request went through.\n/);
  expect(text).toMatch(own);
});
