import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { findProgram, until } from '../support/servers.js';
import { needing } from '../support/stores.js';
import { PHONE, shopWith } from './shop.js';

const MINUTE = 60_000;
const losingReplies =
  (path) =>
  async ({ url }, answer) => {
    const reply = await answer();
    return url.pathname.endsWith(path) ? undefined : reply;
  };
const mute = async () => {};

needing('postgres')('M-Pesa', () => {
  test('is asked as Safaricom describes, after the dialogue has closed, and only its own word pays', async () => {
    const shop = await shopWith('mpesa', { env: { PAYMENT_DELAY_SECONDS: '60' } });
    expect(await shop.buy()).toBe('END Approve the payment when your phone asks. The result comes by SMS.');
    const { begunAt, nextLookAt } = await shop.write('pending');
    expect(new Date(nextLookAt) - new Date(begunAt)).toBeGreaterThanOrEqual(MINUTE);
    expect(shop.requests).toEqual([]);
    shop.skip(MINUTE);
    const { key } = await shop.prompt();
    const [{ body }] = shop.sent('processrequest');
    expect(body).toMatchObject({
      Amount: 50,
      PhoneNumber: '254700000001',
      AccountReference: 'SEED',
      TransactionDesc: 'Two bags of m',
    });

    const paid = { Body: { stkCallback: { CheckoutRequestID: key, ResultCode: 0 } } };
    expect(await shop.post({ url: body.CallBackURL.replace(/\w{32}$/, '0'.repeat(32)), body: paid })).toBe(404);
    const asked = shop.sent('stkpushquery').length;
    for (const forged of [paid, null, [], { Body: 1 }])
      expect(await shop.post({ url: body.CallBackURL, body: forged })).toBe(200);
    await until(() => shop.sent('stkpushquery').length > asked);
    await shop.answer('decline');
    expect([await shop.sms(), shop.delivered]).toEqual([['Not paid: refused.'], []]);
    expect(shop.server.logged()).not.toContain(body.CallBackURL.slice(-32));
  });

  test('gets no second STK request after a lost reply, and a late callback delivers, past the limit and a restart', async () => {
    const shop = await shopWith('mpesa');
    Object.assign(shop.faults, { around: losingReplies('processrequest'), callBack: mute });
    await shop.buy();
    await shop.answer('approve');
    // The first try must have ended, or its lost reply would be the last word.
    await until(async () => (await shop.write('pending')).error);
    shop.skip(120 * MINUTE);
    await until(async () => (await shop.write('unknown')).error.includes('no id to ask by'));
    await shop.server.close();
    await shop.start({ PORT: new URL(shop.server.url).port });
    await Promise.all([1, 2, 3].map(() => shop.post(shop.callbacks[0])));
    expect(await shop.sms(2)).toEqual([expect.stringContaining('could not confirm'), 'Paid 5000. Receipt TAA0000001.']);
    expect([shop.sent('processrequest').length, shop.delivered.length]).toEqual([1, 1]);

    await shop.api(`/api/callers/${PHONE}`, 'DELETE');
    const dump = execFileSync(findProgram('pg_dump'), ['-t', 'starhash_payment', '-a', shop.settings.DATABASE_URL], {
      encoding: 'utf8',
    });
    expect(dump).not.toContain('mpesa');
  });

  test('is not sent a pay-out again once an operator has claimed it, and is asked about it', async () => {
    const shop = await shopWith('mpesa', { isInStock: false });
    shop.faults.around = (request, answer) => (request.url.pathname.includes('b2c') ? undefined : answer());
    await shop.buy();
    await shop.answer('approve');
    await until(() => shop.sent('b2c').length > 0);
    const { id } = await shop.write('pending');
    await until(async () => (await shop.api(`/api/writes/${id}/claim`, 'POST')).claimedBy);
    shop.skip(10 * MINUTE);
    await until(() => shop.sent('transactionstatus').length > 0);
    const sent = shop.sent('b2c').length;
    shop.skip(10 * MINUTE);
    await until(() => shop.sent('transactionstatus').length > 1);
    expect(shop.sent('b2c')).toHaveLength(sent);
  });

  test('takes a callback that comes before the reply, and refunds once though its reply and result are lost', async () => {
    const shop = await shopWith('mpesa', { isInStock: false });
    let isFirst = true;
    shop.faults.callBack = (callback) => (callback.url.endsWith('/result') ? mute() : shop.post(callback));
    shop.faults.around = async ({ url }, answer) => {
      const reply = await answer();
      if (url.pathname.endsWith('processrequest')) await shop.answer('approve');
      if (!url.pathname.endsWith('paymentrequest') || !isFirst) return reply;
      isFirst = false;
      shop.skip(20_000);
    };
    await shop.buy();
    expect(await shop.sms()).toEqual(['Refunded.']);
    expect(shop.wallets.all.map(({ kind, amount }) => `${kind} ${amount}`)).toEqual(['collect 50', 'payOut 50']);
  });

  test('has one token for all instances, and a new one when that is cancelled', async () => {
    const shop = await shopWith('mpesa');
    const other = await shop.start();
    const logins = () => shop.requests.filter(({ url }) => url.pathname.includes('oauth')).length;
    await Promise.all([2, 3, 4, 5].map((last) => shop.buy(`+25470000000${last}`, last % 2 ? other : shop.server)));
    await until(() => shop.wallets.all.length === 4);
    expect(logins()).toBe(1);
    await fetch(`${shop.url}/oauth/v1/generate`, { headers: { authorization: `Basic ${btoa('stand-in:stand-in')}` } });
    await shop.buy();
    await shop.prompt();
    expect([logins(), shop.wallets.all.length]).toEqual([3, 5]);
  });

  test('sends no prompt once the provider has been out of reach for two minutes', async () => {
    const shop = await shopWith('mpesa');
    shop.faults.around = async () => ({ status: 503, body: {} });
    await shop.buy();
    await until(() => shop.server.logged().includes('could not be sent yet'));
    shop.skip(3 * MINUTE);
    expect([await shop.sms(), shop.sent('processrequest')]).toEqual([['Not paid: unavailable.'], []]);
  });
});

needing('postgres')('MoMo', () => {
  test('gets a lost request again under the same id, and is asked when no callback comes', async () => {
    const shop = await shopWith('momo');
    const isFirst = ({ method }) => method === 'POST' && shop.sent('requesttopay').length === 1;
    Object.assign(shop.faults, {
      around: (request, answer) => (isFirst(request) ? undefined : answer()),
      callBack: mute,
    });
    await shop.buy();
    await shop.answer('approve');
    shop.skip(MINUTE);
    expect(await shop.sms()).toEqual(['Paid 5000. Receipt 9001.']);
    const { id } = (await shop.api('/api/writes')).writes.at(-1);
    expect(shop.sent('requesttopay').map(({ headers }) => headers.get('x-reference-id'))).toEqual([id, id]);
  });

  test.each([{ amount: '5' }, { currency: 'UGX' }])('a payment with %j is left to an operator', async (change) => {
    const shop = await shopWith('momo');
    shop.faults.around = async (_, answer) => {
      const { status, body } = await answer();
      return { status, body: body?.status ? { ...body, ...change } : body };
    };
    await shop.buy();
    await shop.answer('approve');
    shop.skip(16 * MINUTE);
    await shop.write('unknown');
    expect([(await shop.write('unknown')).error, shop.delivered]).toEqual([
      expect.stringContaining('5000 GHS was asked'),
      [],
    ]);
  });

  test('a payment that is made after it was declined is shown to an operator', async () => {
    const shop = await shopWith('momo');
    await shop.buy();
    await shop.answer('noFunds');
    expect(await shop.sms()).toEqual(['Not paid: noFunds.']);
    await shop.wallets.answer(shop.wallets.all[0], 'approve');
    expect([(await shop.write('stranded')).outcome, shop.delivered]).toEqual(['done', []]);
  });
});

needing('postgres')('Hubtel', () => {
  const SECRET = 's'.repeat(16);
  async function carted(options) {
    const shop = await shopWith('hubtel', {
      ...options,
      env: { HUBTEL_CALLBACK_SECRET: SECRET, GATEWAYS: 'ixo,hubtel' },
    });
    shop.faults.callBack = ({ url, body }) => shop.post({ url: `${url}?secret=${SECRET}`, body });
    const hop = (Type, Message, Sequence) =>
      shop.api('/ussd/hubtel', 'POST', {
        Type,
        Message,
        Sequence,
        SessionId: 's17',
        Mobile: '233240000001',
        ServiceCode: '1234',
      });
    await hop('Initiation', '*1234#', 1);
    const reply = await hop('Response', '1', 2);
    expect(await hop('Response', '1', 2)).toEqual(reply);
    expect(reply).toMatchObject({ Type: 'AddToCart', Item: { ItemName: 'Two bags of maize seed', Qty: 1, Price: 50 } });
    await shop.wallets.book({ key: 's17', kind: 'collect', amount: '50.00', currency: 'GHS' }, mute);
    const fulfilment = {
      SessionId: 's17',
      OrderId: 'o17',
      OrderInfo: { Currency: 'GHS', Payment: { IsSuccessful: true } },
    };
    const fulfil = (secret = SECRET) => shop.post({ url: `/payments/hubtel?secret=${secret}`, body: fulfilment });
    const pay = () => shop.wallets.answer(shop.wallets.all[0], 'approve');
    return { ...shop, fulfil, pay, report: async () => (await until(() => shop.sent('/callback')[0])).body };
  }

  test('gets a cart, is asked before a fulfilment counts, and is told of the delivery', async () => {
    const shop = await carted();
    expect([await shop.fulfil('wrong'), await shop.fulfil()]).toEqual([403, 200]);
    await until(() => shop.requests.length > 0);
    expect(shop.delivered).toEqual([]);
    await shop.pay();
    await shop.fulfil();
    expect(await shop.sms()).toEqual(['Paid 5000. Receipt o17.']);
    expect(await shop.report()).toEqual({ SessionId: 's17', OrderId: 'o17', ServiceStatus: 'success', MetaData: null });
    expect(await shop.buy()).toBe('END Not paid: unavailable.');
    expect(shop.server.logged()).toContain('only in a dialogue on the gateway');
  });

  test('cannot refund, so a failed delivery goes to an operator, and is then reported', async () => {
    const shop = await carted({ isInStock: false });
    await shop.pay();
    await shop.fulfil();
    const { id, error } = await shop.write('stranded');
    expect([error, await shop.sms()]).toEqual([
      expect.stringContaining('cannot pay out'),
      [expect.stringContaining('could not confirm')],
    ]);
    await shop.api(`/api/writes/${id}/settle`, 'POST', { outcome: 'failed' });
    expect((await shop.report()).ServiceStatus).toBe('failed');
  });
});
