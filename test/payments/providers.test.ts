import { paymentProviderTests } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { toMajor, toMinor } from '../../src/integrations/payments/amounts.js';
import { Wallets } from '../../src/integrations/payments/stand-ins/wallets.js';
import { ACCOUNTS } from '../../src/server/payments/accounts.js';
import { STAND_INS, sendTo } from '../../src/server/payments/stand-in.js';

function rigOf(name, change = () => ({})) {
  const wallets = new Wallets(Date.now);
  const callbacks = [];
  const standIn = STAND_INS[name](wallets, async (callback) => void callbacks.push(callback));
  const tokens = async ({ renew }) => (await renew()).token;
  const real = ACCOUNTS[name].open(standIn.settings, { send: sendTo(standIn), tokens });
  const provider = standIn.watch?.(real) ?? real;
  return {
    provider: { ...provider, ...change(provider) },
    count: () => wallets.all.length,
    upset: (how) => wallets.upsets.push(how),
    fail: () => wallets.answer(wallets.all.at(-1), 'fail').then(() => callbacks.splice(0)),
    async answer(_, answer) {
      const last = wallets.all.at(-1);
      if (!last.answer) await wallets.answer(last, answer);
      return callbacks.splice(0);
    },
  };
}

describe.each([
  ['mpesa', {}],
  ['momo', {}],
  ['hubtel', { kinds: ['collect'], gateway: 'hubtel' }],
])('%s', (name, options) => {
  for (const { name: title, run } of paymentProviderTests(() => rigOf(name), { ...options, realAnswers: true }))
    test(title, run);
});

test.each([
  [
    'sends an STK request again',
    'lost reply',
    (own) => ({
      ask: (payment, signal) =>
        payment.providerId || payment.heard ? own.ask(payment, signal) : Promise.resolve({ status: 'missing' }),
    }),
  ],
  [
    'believes a callback',
    "another payment's callback",
    (own) => ({
      readCallback: (_, body) => own.readCallback({ kind: 'collect' }, body),
      ask: (payment, signal) =>
        own.ask({ ...payment, providerId: payment.heard?.checkoutId ?? payment.providerId }, signal),
    }),
  ],
  [
    'calls any error a decline',
    "proxy's error",
    (own) => ({ send: (...call) => own.send(...call).catch(() => ({ status: 'declined', reason: 'unavailable' })) }),
  ],
  [
    'waits on a code that it does not know',
    'no document lists',
    (own) => ({
      ask: (...call) => own.ask(...call).then((each) => (each.reason === 'unavailable' ? { status: 'pending' } : each)),
    }),
  ],
])('the suite fails a provider that %s', async (_, title, change) => {
  const { run } = paymentProviderTests(() => rigOf('mpesa', change), { realAnswers: true }).find(({ name }) =>
    name.includes(title),
  );
  await expect(run()).rejects.toThrow('Expected values to be strictly equal');
});

test('amounts go to and from major units exactly', () => {
  expect([toMajor(123456789, 'GHS'), toMajor(5, 'KES'), toMajor(5000, 'UGX')]).toEqual(['1234567.89', '0.05', '5000']);
  expect(['19.99', '50', '50.5', '1.100'].map((text) => toMinor(text, 'GHS'))).toEqual([1999, 5000, 5050, 110]);
  expect(['0.001', '-5', '1e3', '', undefined].map((text) => toMinor(text, 'GHS')).every(Number.isNaN)).toBe(true);
  expect([toMinor('5000.00', 'UGX'), toMinor('5000.5', 'UGX')]).toEqual([5000, Number.NaN]);
});
