import { flow, loadSettings, money } from 'starhash';
import { collect, payments } from 'starhash/payments';
import { paymentProviderTests } from 'starhash/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { toMajor, toMinor } from '../../src/integrations/payments/amounts.js';
import { keyringOf } from '../../src/server/instance/create-runtime.js';
import { flowOf } from '../support/dialogues.js';
import { conEnd, serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { shopWith } from './shop.js';

// A process remembers each `money`, so every test that makes one has currencies of its own.

/** As if Node's locale data gave every currency so many decimals. */
function onNodeWith(maximumFractionDigits) {
  const spy = vi.spyOn(Intl.NumberFormat.prototype, 'resolvedOptions').mockReturnValue({ maximumFractionDigits });
  onTestFinished(() => spy.mockRestore());
}

function warningsOf(make) {
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  make();
  const warnings = spy.mock.calls.map(([text]) => text);
  spy.mockRestore();
  return warnings;
}

test('money warns once of a currency whose decimals are in doubt, and keeps them as they were', () => {
  onNodeWith(0);
  expect(warningsOf(() => [money('IDR', { decimals: 2 }), money('GHS'), money('RWF')])).toEqual([]);
  expect(warningsOf(() => [money('IDR'), money('IDR'), money('IQD')])).toEqual([
    expect.stringMatching(/IDR has 0 decimals on this version of Node and 2 .* money\('IDR', { decimals: 0 }\)/),
    expect.stringMatching(/IQD has 0 decimals here and 3 in ISO 4217/),
  ]);
  expect(['IDR', 'GHS', 'RWF', 'JOD'].map((currency) => money(currency).decimals)).toEqual([0, 2, 0, 3]);
});

test("every other currency has the decimals of this Node's locale data", () => {
  const steady = Intl.supportedValuesOf('currency').filter((code) => !/COP|HUF|IDR|PKR|RSD/.test(code));
  const byNode = (currency) =>
    10 ** new Intl.NumberFormat('en', { style: 'currency', currency }).resolvedOptions().maximumFractionDigits;
  expect(steady.filter((currency) => toMinor('1', currency) !== byNode(currency))).toEqual([]);
});

test('a sum goes to a provider and back unchanged', () => {
  const written = [0, 2, 3].map((decimals) => [5, 1_500_000].map((minor) => toMajor(minor, 'PKR', decimals)));
  expect(written).toEqual([
    ['5', '1500000'],
    ['0.05', '15000.00'],
    ['0.005', '1500.000'],
  ]);
  expect([toMinor('50.50', 'PKR', 2), toMinor('50.00', 'PKR', 0), toMinor('50.5', 'PKR', 0)]).toEqual([5050, 50, NaN]);
});

test("the conformance suite fails a provider that counts by its setting and not by the payment's decimals", async () => {
  const run = (decimalsFor) => {
    let major = 0;
    const provider = {
      ...{ name: 'mine', currency: 'PKR', decimals: 2 },
      async send(payment) {
        major = payment.amount / 10 ** decimalsFor(payment);
        return { status: 'pending' };
      },
      ask: async (payment) => ({ status: 'paid', amount: major * 10 ** decimalsFor(payment), currency: 'PKR' }),
    };
    const tests = paymentProviderTests(() => ({ provider, answer: async () => [], count: () => 1 }));
    return tests.find(({ name }) => name.includes('its own decimals')).run();
  };
  await run(({ decimals }) => decimals);
  await expect(run(() => 2)).rejects.toThrow('1500000');
});

needing('postgres')('a payment account', () => {
  const { call, end } = flow();
  async function appWith(account, input = () => ({ amount: 50_00, reference: 'A' })) {
    const pending = async () => ({ status: 'pending' });
    const provider = () => ({ name: 'mine', send: pending, ask: pending, ...account });
    const machine = flowOf({ pay: call(collect, { input, done: 'thanks' }), thanks: end('Thanks') });
    return serve({ machine, extensions: [payments({ provider })] }, await sharedSettings());
  }

  test('is warned of until it has its decimals', async () => {
    const logs = [await appWith({ currency: 'MGA' }), await appWith({ currency: 'MGA', decimals: 0 })];
    expect(logs.map((server) => server.logged().includes('set its `decimals` to 0'))).toEqual([true, false]);
    await expect(appWith({ currency: 'MGA', decimals: '2' })).rejects.toThrow("decimals is '2'");
  });

  test('does not start if no money agrees with it, by its setting or after an upgrade of Node', async () => {
    money('COP', { decimals: 2 });
    await expect(appWith({ currency: 'COP', decimals: 0 })).rejects.toThrow('100 times too much');
    onNodeWith(0);
    await expect(appWith({ currency: 'COP' })).rejects.toThrow('100 times too much');
    expect((await appWith({ currency: 'COP', decimals: 2 })).logged()).not.toContain('decimals');
  });

  test('only warns an app that may convert its own sums, and not one with a unit of its own', async () => {
    for (const currency of ['TZS', 'Points']) money(currency, { decimals: 0 });
    expect((await appWith({ currency: 'TZS' })).logged()).toContain('100 times too little');
    expect((await appWith({ currency: 'Points' })).logged()).not.toContain('decimals');
  });

  test('declines a payment after a money that is made only in the flow', async () => {
    const input = () => ({ amount: 50 * 10 ** money('HUF', { decimals: 2 }).decimals, reference: 'A' });
    const server = await appWith({ currency: 'HUF', decimals: 0 }, input);
    expect(await conEnd().send(server)).toBe('END The payment was not made.');
    expect(server.logged()).toContain('100 times too much');
  });
});

needing('postgres')('a pending payment of 50_00 PKR', () => {
  /** It is made on a Node with 2 decimals, and has not been sent. */
  async function pending() {
    onNodeWith(2);
    const shop = await shopWith('momo', { env: { MOMO_CURRENCY: 'PKR', PAYMENT_DELAY_SECONDS: '60' } });
    expect(shop.server.logged()).toContain('set MOMO_DECIMALS to 2');
    await shop.buy();
    const { DATABASE_URL, PAYMENT_CALLBACK_URL } = shop.settings;
    return Object.assign(shop, {
      row: async () => (await query(DATABASE_URL, 'select * from starhash_payment'))[0],
      async restart(env) {
        await shop.server.close();
        await shop.start({ PORT: new URL(PAYMENT_CALLBACK_URL).port, ...env });
        shop.skip(60_000);
      },
      async storeAsFirstRelease() {
        const keys = keyringOf(loadSettings(shop.settings));
        const { id, sealed_request } = await shop.row();
        const { decimals: _, ...order } = JSON.parse(keys.open(sealed_request, `payment ${id}`));
        const sealed = keys.seal(JSON.stringify(order), `payment ${id}`);
        await query(DATABASE_URL, 'update starhash_payment set format = 1, sealed_request = $1', [sealed]);
      },
    });
  }

  test('keeps its decimals through an upgrade of Node and a changed setting', async () => {
    const shop = await pending();
    // A release that reads only format 1 would go by its own Node.
    expect((await shop.row()).format).toBe(2);
    onNodeWith(0);
    await shop.restart({ MOMO_DECIMALS: '3' });
    await shop.answer('approve');
    expect(await shop.sms()).toEqual([expect.stringContaining('Paid 5000.')]);
    expect(shop.sent('requesttopay').map(({ body }) => body.amount)).toEqual(['50']);
  });

  test('that was stored with no decimals is sent if Node and the account agree, and confirmed after an upgrade', async () => {
    const shop = await pending();
    await shop.storeAsFirstRelease();
    await shop.restart({ MOMO_DECIMALS: '2' });
    expect((await shop.prompt()).amount).toBe('50');
    onNodeWith(0);
    await shop.answer('approve');
    expect(await shop.sms()).toEqual([expect.stringContaining('Paid 5000.')]);
  });

  test('that was stored with no decimals is declined unsent if they disagree', async () => {
    const shop = await pending();
    await shop.storeAsFirstRelease();
    await shop.restart({ MOMO_DECIMALS: '0' });
    await until(async () => (await shop.write('pending')).error?.includes('its sum is in doubt'), 'the doubt');
    shop.skip(5 * 60_000);
    expect([await shop.sms(), shop.sent('requesttopay')]).toEqual([['Not paid: unavailable.'], []]);
  });
});
