// A provider's replies, callbacks and status service need not agree, nor come in order.
import { payments } from 'starhash/payments';
import { expect, test } from 'vitest';
import { ACCOUNTS } from '../../src/server/payments/accounts.js';
import { STAND_INS } from '../../src/server/payments/stand-in.js';
import { conEnd, serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { seed, shopWith } from './shop.js';

const MINUTE = 60_000;
const mute = async () => {};

const stk = (ResultCode, Item) => ({
  Body: { stkCallback: { CheckoutRequestID: 'x', ResultCode, CallbackMetadata: { Item } } },
});
const fulfilment = (IsSuccessful) => ({ OrderId: 'o1', OrderInfo: { Payment: { IsSuccessful } } });

test.each([
  ['mpesa', stk(0, [{ Name: 'MpesaReceiptNumber', Value: 'TAA1' }]), stk(1037), { ResultCode: '1037' }],
  ['momo', { status: 'SUCCESSFUL', financialTransactionId: '9001' }, { status: 'FAILED' }, { status: 'FAILED' }],
  ['hubtel', fulfilment(true), fulfilment(false), { responseCode: '0000', data: { status: 'Unpaid' } }],
])('%s does not decline a payment for which a callback gave a receipt', async (name, paid, unpaid, status) => {
  const send = async () => ({ status: 200, headers: {}, body: Buffer.from(JSON.stringify(status)) });
  const provider = ACCOUNTS[name].open(STAND_INS[name]().settings, { send, tokens: async () => 'token' });
  const after = async (...callbacks) => {
    const payment = { id: 'p1', kind: 'collect', providerId: 'x', ageMs: 11 * MINUTE };
    for (const body of callbacks) payment.heard = provider.readCallback?.(payment, body) ?? payment.heard;
    return (await provider.ask(payment)).status;
  };
  const outcomes = await Promise.all([after(unpaid), after(paid), after(paid, unpaid), after(unpaid, paid)]);
  expect(outcomes).toEqual(['declined', 'pending', 'pending', 'pending']);
});

needing('postgres')('a payment', () => {
  const sql = (shop, text) => query(shop.settings.DATABASE_URL, text);

  test.each([
    [true, 1],
    [undefined, 0],
  ])("of a user's provider with canStop %s is watched after its settlement by %i jobs", async (canStop, count) => {
    const pending = async () => ({ status: 'pending' });
    const provider = () => ({ name: 'own', currency: 'KES', canStop, send: pending, ask: pending });
    const env = { ...(await sharedSettings()), WORKER_ENABLED: 'false' };
    const server = await serve({ machine: seed, extensions: [payments({ provider })] }, env);
    await conEnd().send(server, '1');
    const [{ id }] = await query(env.DATABASE_URL, 'select id from starhash_write');
    const settled = await fetch(`${server.url}/api/writes/${id}/settle`, {
      method: 'POST',
      body: '{"outcome":"failed"}',
    });
    const watches = await query(
      env.DATABASE_URL,
      "select from starhash_jobs.job where data->>'job' = 'payments.watchClosed'",
    );
    expect([settled.status, watches.length]).toEqual([200, count]);
  });

  test('is asked about again if a callback overtakes the answer that it failed', async () => {
    const shop = await shopWith('momo');
    shop.faults.around = async ({ method }, answer) => {
      if (method !== 'GET' || shop.wallets.all[0].answer) return answer();
      await shop.answer('approve');
      return { status: 200, body: { status: 'TIMEOUT' } };
    };
    await shop.buy();
    await shop.prompt();
    shop.skip(MINUTE);
    expect(await shop.sms()).toEqual(['Paid 5000. Receipt 9001.']);
  });

  test.each([429, 403])(
    'whose callback came before the reply %i is neither sent again nor declined',
    async (status) => {
      const shop = await shopWith('mpesa');
      shop.faults.around = async ({ url }, answer) => {
        const reply = await answer();
        if (!url.pathname.endsWith('processrequest') || shop.wallets.all.length > 1) return reply;
        await shop.answer('approve');
        return { status };
      };
      await shop.buy();
      await until(() => shop.wallets.all.length > 1 || shop.callbacks.length > 0);
      expect([await shop.sms(), shop.wallets.all.length]).toEqual([['Paid 5000. Receipt TAA0000001.'], 1]);
    },
  );

  test('that was given up as not taken is shown to an operator if its callback comes', async () => {
    const shop = await shopWith('momo');
    shop.faults.around = async ({ url }, answer) => {
      const reply = await answer();
      return url.pathname.endsWith('requesttopay') ? { status: 429 } : reply;
    };
    await shop.buy();
    const prompt = await shop.prompt();
    shop.skip(3 * MINUTE);
    expect(await shop.sms()).toEqual(['Not paid: unavailable.']);
    await shop.wallets.answer(prompt, 'approve');
    expect((await shop.write('stranded')).outcome).toBe('done');
  });

  test('is not sent if its time runs out during the question before', async () => {
    const shop = await shopWith('momo');
    shop.faults.around = async ({ method, url }, answer) => {
      if (url.pathname.includes('token')) return answer();
      shop.skip(method === 'GET' ? 15_000 : 110_000);
      return method === 'GET' ? answer() : { status: 503 };
    };
    await shop.buy();
    await until(async () => (await shop.write('pending')).error?.includes('may have taken it'));
    expect(shop.sent('requesttopay')).toHaveLength(1);
  });

  test('is not asked about for each failed question, though their words differ', async () => {
    const shop = await shopWith('mpesa', { isInStock: false });
    shop.faults.callBack = (callback) => (callback.url.endsWith('/result') ? mute() : shop.post(callback));
    await shop.buy();
    await shop.answer('approve');
    const { body } = await until(() => shop.sent('b2c')[0]);
    await shop.server.close();
    await shop.start({ PORT: new URL(shop.server.url).port, WORKER_ENABLED: 'false' });
    const cued = [];
    for (let count = 0; count < 5; count++) {
      await sql(shop, "update starhash_write set due_at = now() + interval '2 hours' where state = 'pending'");
      const Result = { ResultCode: 2033, ResultDesc: `Request ${count} found nothing.` };
      await shop.post({ url: body.ResultURL.replace(/result$/, 'status'), body: { Result } });
      const due = "select from starhash_write where state = 'pending' and due_at < now() + interval '1 hour'";
      cued.push((await sql(shop, due)).length);
    }
    expect(cued).toEqual([1, 1, 1, 0, 0]);
  });

  test('is sent in its turn after a clock that ran ahead has been put right', async () => {
    const shop = await shopWith('momo', { env: { PAYMENT_CALLS_PER_MINUTE: '600' } });
    await shop.buy('+254700000002');
    await until(() => shop.wallets.all.length === 1);
    await sql(shop, "update starhash_pace set next_at = now() + interval '1 day'");
    await shop.buy();
    expect(await shop.prompt()).toMatchObject({ amount: '50' });
  });

  test('is watched if it is sent just as an operator settles it', async () => {
    const shop = await shopWith('momo', { env: { PAYMENT_DELAY_SECONDS: '60' } });
    await shop.buy();
    const { id } = await shop.write('pending');
    await until(async () => (await shop.api(`/api/writes/${id}/settle`, 'POST', { outcome: 'failed' })).settled);
    // As a worker leaves it that sends it between the settlement's two steps.
    await sql(shop, 'update starhash_payment set sends = 1, sent_at = now()');
    await shop.wallets.book({ key: id, kind: 'payOut', phone: '+1', amount: '50', currency: 'GHS' }, mute);
    await sql(shop, 'update starhash_jobs.job set start_after = now()');
    expect(await shop.write('stranded')).toMatchObject({ id, outcome: 'done' });
  });
});
