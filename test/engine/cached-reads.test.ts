import { flow, read, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { expect, test } from 'vitest';
import { flowOf } from '../support/dialogues.js';

const { menu, secret, call, end } = flow();

function counting(cache, answer = (count) => ({ count })) {
  let count = 0;
  const balance = read('balance', () => answer(++count), { cache });
  const load = (input) => call(balance, { input, save: 'got', done: 'told', failed: 'sorry' });
  return testPhone(
    flowOf({
      start: menu(
        'Start',
        ['load', 'other', 'pay', 'pin'].map((next) => ({ label: next, next })),
      ),
      load: load(() => 'a'),
      other: load(() => 'b'),
      pay: call(
        write('pay', () => {}),
        { done: 'load' },
      ),
      pin: secret('PIN', { save: 'pin', next: 'withPin' }),
      withPin: load(({ pin }) => pin),
      // It changes its copy, which no other dialogue may notice.
      told: end(({ got }) => `Answer ${got.count++}`),
      sorry: end('Sorry'),
    }),
  );
}

test('an output is for one caller and input, for a time, until that caller writes', async () => {
  const phone = counting({ ttlMs: 60_000 });
  await phone
    .dial()
    .send('1')
    .expectEnd('Answer 1')
    .dial()
    .send('1')
    .expectEnd('Answer 1')
    .dial()
    .send('2')
    .expectEnd('Answer 2');
  await phone.another('+233200000001').dial().send('3').expectEnd('Answer 3');
  await phone
    .dial()
    .send('1')
    .expectEnd('Answer 1')
    .dial()
    .send('3')
    .expectEnd('Answer 4')
    .dial()
    .send('1')
    .expectEnd('Answer 4');
  await phone.moveClock(60_000).dial().send('1').expectEnd('Answer 5');
});

test('with a key, callers share an output, but never one for a secret', async () => {
  const phone = counting({ ttlMs: 60_000, key: () => 'all' });
  await phone.dial().send('1').expectEnd('Answer 1');
  await phone
    .another('+233200000001')
    .dial()
    .send('2')
    .expectEnd('Answer 1')
    .dial()
    .send('4', '7391')
    .expectEnd('Answer 2');
});

test('a failure is not kept', async () => {
  const phone = counting({ ttlMs: 60_000 }, (count) => (count === 1 ? Promise.reject(new Error('Down')) : { count }));
  await phone.dial().send('1').expectEnd('Sorry').dial().send('1').expectEnd('Answer 2');
});

test('a cache with no time is refused', () =>
  expect(() => read('balance', () => 1, { cache: {} })).toThrow('cache.ttlMs is undefined'));
