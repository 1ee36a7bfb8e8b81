import { expect, test } from 'vitest';
import { plainWords } from '../../src/integrations/payments/plain-words.js';
import { ACCOUNTS } from '../../src/server/payments/accounts.js';
import { STAND_INS } from '../../src/server/payments/stand-in.js';
import { until } from '../support/servers.js';
import { needing, query } from '../support/stores.js';
import { PHONE, shopWith } from './shop.js';

const MINUTE = 60_000;
const mute = async () => {};
const ORDER = {
  id: 'p1',
  phone: PHONE,
  amount: 50_00,
  reference: 'A',
  description: 'Seed',
  callbackUrl: 'http://a.invalid',
  ageMs: MINUTE,
};

/** A provider that gets this reply to any request. */
function answered(name, status, body) {
  const send = async () => ({
    status,
    headers: {},
    body: Buffer.from(typeof body === 'string' ? body : JSON.stringify(body)),
  });
  return ACCOUNTS[name].open(STAND_INS[name]().settings, { send, tokens: async () => 'token' });
}
const classed = (status) =>
  status.then(
    ({ status, reason }) => reason ?? status,
    () => 'in doubt',
  );
const fault = (errorCode, errorMessage) => ({ errorCode, errorMessage });

test.each([
  ['mpesa', 'collect', 429, { fault: { detail: { errorcode: 'policies.ratelimit.SpikeArrestViolation' } } }, 'missing'],
  ['mpesa', 'payOut', 429, '<html>', 'missing'],
  ['mpesa', 'collect', 500, fault('500.002.1001', 'Service is currently under maintenance.'), 'missing'],
  ['mpesa', 'payOut', 500, fault('500.002.1001', 'Service is currently under maintenance.'), 'missing'],
  ['mpesa', 'payOut', 500, fault('500.002.1001', 'Duplicate OriginatorConversationID.'), 'pending'],
  ['mpesa', 'collect', 403, '<html>Request unsuccessful</html>', 'unavailable'],
  ['mpesa', 'payOut', 400, fault('400.002.05', 'Invalid Request Payload'), 'unavailable'],
  ['mpesa', 'payOut', 200, { ResponseCode: '1', ResponseDescription: 'Rejected' }, 'unavailable'],
  ['mpesa', 'payOut', 200, '<html>', 'in doubt'],
  ['mpesa', 'collect', 200, { ResponseCode: '0' }, 'in doubt'],
  ['mpesa', 'collect', 500, fault('500.003.1001', 'Internal Server Error'), 'in doubt'],
  ['mpesa', 'payOut', 408, '', 'in doubt'],
  ['mpesa', 'payOut', 503, '<html>', 'in doubt'],
  ['momo', 'payOut', 403, '', 'unavailable'],
  ['momo', 'payOut', 429, {}, 'missing'],
  ['momo', 'collect', 500, { code: 'INVALID_CURRENCY' }, 'unavailable'],
  ['momo', 'collect', 500, { code: 'NOT_ALLOWED_TARGET_ENVIRONMENT' }, 'unavailable'],
  ['momo', 'payOut', 500, { code: 'PAYEE_NOT_FOUND' }, 'noAccount'],
  ['momo', 'payOut', 500, { code: 'RESOURCE_ALREADY_EXIST' }, 'pending'],
  ['momo', 'payOut', 500, { code: 'INTERNAL_PROCESSING_ERROR' }, 'in doubt'],
  ['momo', 'payOut', 502, { code: 'NOT_ALLOWED' }, 'in doubt'],
])('%s, sent a %s, answers %i %j: %s', async (name, kind, status, body, expected) => {
  const provider = answered(name, status, body);
  expect(await classed(provider.send({ ...ORDER, kind, currency: provider.currency }))).toBe(expected);
});

test.each([
  ['mpesa', 'collect', { ResultCode: '26' }, 'unavailable'],
  ['mpesa', 'collect', { ResultCode: 4999 }, 'pending'],
  ['momo', 'collect', { status: 'FAILED', reason: 'COULD_NOT_PERFORM_TRANSACTION' }, 'noAnswer'],
  ['momo', 'payOut', { status: 'FAILED', reason: 'COULD_NOT_PERFORM_TRANSACTION' }, 'unavailable'],
  ['momo', 'payOut', { status: 'FAILED', reason: { code: 'PAYEE_LIMIT_REACHED' } }, 'overLimit'],
  ['momo', 'collect', { status: 'REJECTED' }, 'refused'],
  ['momo', 'collect', { status: 'TIMEOUT' }, 'noAnswer'],
  ['momo', 'collect', { status: 'ONGOING' }, 'in doubt'],
])('%s, asked about a %s, answers %j: %s', async (name, kind, body, expected) => {
  const provider = answered(name, 200, body);
  expect(await classed(provider.ask({ ...ORDER, kind, currency: provider.currency, providerId: 'x' }))).toBe(expected);
});

test.each([
  [['result SFC_IC0003'], 'noAccount'],
  [['result 7777'], 'unavailable'],
  [['result 15'], 'pending'],
  [['status 2001'], 'pending'],
  [['result 0', 'result 2001'], 'paid'],
  [['result 1', 'status 2033'], 'noFunds'],
  [['result 1', 'result 0'], 'paid'],
])('the callbacks %j leave an M-Pesa pay-out %s', async (callbacks, expected) => {
  const provider = answered('mpesa', 200, { ResponseCode: '0' });
  const payment = { ...ORDER, kind: 'payOut', currency: 'KES', providerId: 'x' };
  for (const [step, ResultCode] of callbacks.map((each) => each.split(' ')))
    payment.heard =
      provider.readCallback(payment, { Result: { ResultCode, OriginatorConversationID: 'p1' } }, step) ?? payment.heard;
  expect(await classed(provider.ask(payment))).toBe(expected);
});

test('a description keeps what every provider takes', () => {
  const texts = [["Frais d'été & <co>"], ['ማዳበሪያ', 'A_17'], ['!', 'x'], ['Two bags of  maize']];
  expect(texts.map((each) => plainWords(each, 12))).toEqual(['Frais dete c', 'A 17', 'Payment', 'Two bags of']);
});

needing('postgres')('a payment', () => {
  const isRequest = ({ method, url }) =>
    method === 'POST' && /requesttopay|transfer|b2c|processrequest/.test(url.pathname);
  const errorOf = async (shop, state) => (await shop.write(state)).error;

  test.each([
    ['acknowledged', (answer) => answer()],
    ['in doubt', (answer) => answer().then(() => undefined)],
  ])('whose first try is %s is not declined by later refusals, and is not sent after its time', async (_, first) => {
    const shop = await shopWith('momo');
    shop.faults.callBack = mute;
    shop.faults.around = (request, answer) => {
      if (request.method === 'GET') return { status: 404, body: { code: 'RESOURCE_NOT_FOUND' } };
      if (!isRequest(request)) return answer();
      return shop.sent('requesttopay').length === 1
        ? first(answer)
        : { status: 400, body: { code: 'NOT_ENOUGH_FUNDS' } };
    };
    await shop.buy();
    await shop.answer('approve');
    await until(async () => (await errorOf(shop, 'pending'))?.includes('An earlier try may have been taken'));
    shop.skip(20 * MINUTE);
    await until(async () => (await errorOf(shop, 'unknown')).includes('may have taken it'));
    const sent = shop.sent('requesttopay').length;
    shop.faults.around = (_, answer) => answer();
    shop.skip(10 * MINUTE);
    expect([(await shop.sms(2)).at(-1), shop.sent('requesttopay').length]).toEqual(['Paid 5000. Receipt 9001.', sent]);
  });

  test('to M-Pesa that is in doubt is not sent again days later', async () => {
    const shop = await shopWith('mpesa', { isInStock: false });
    shop.faults.around = (request, answer) => (request.url.pathname.includes('b2c') ? { status: 503 } : answer());
    await shop.buy();
    await shop.answer('approve');
    await until(() => shop.sent('b2c').length > 1);
    shop.skip(48 * 60 * MINUTE);
    await until(() => shop.sent('transactionstatus').length > 0);
    shop.faults.around = (_, answer) => answer();
    shop.skip(10 * MINUTE);
    await until(async () => (await errorOf(shop, 'unknown')).includes('M-Pesa says 2033'));
    expect(shop.wallets.all.map(({ kind }) => kind)).toEqual(['collect']);
  });

  test('with wrong keys fails at once, and one that stays throttled at its limit, each with the cause', async () => {
    const wrong = await shopWith('mpesa', { env: { MPESA_CONSUMER_SECRET: 'wrong' } });
    await wrong.buy();
    expect([await errorOf(wrong, 'failed'), wrong.requests.length]).toEqual([
      expect.stringContaining('Check the keys'),
      1,
    ]);

    const busy = await shopWith('momo');
    busy.wallets.upsets.push(...Array(100).fill('busy'));
    await busy.buy();
    await until(async () => (await errorOf(busy, 'pending')).includes('Rate limit'));
    busy.skip(3 * MINUTE);
    expect(await errorOf(busy, 'failed')).toMatch(/could not be sent in time.*Rate limit is exceeded/);
  });

  test('that was declined is asked about after its callback until the answer is final', async () => {
    const shop = await shopWith('momo');
    await shop.buy();
    await shop.answer('noFunds');
    await shop.sms();
    await until(
      async () =>
        (await query(shop.settings.DATABASE_URL, 'select from starhash_payment where watched_until is null')).length >
        0,
    );
    shop.wallets.upsets.push('lagging', 'badGateway');
    await shop.wallets.answer(shop.wallets.all[0], 'approve');
    expect([(await shop.write('stranded')).outcome, shop.delivered]).toEqual(['done', []]);
  });

  test.each([
    ['failed', 'approve', 'done'],
    ['done', 'decline', 'failed'],
  ])('that an operator settles as %s is still asked about, with no callback', async (outcome, answer, truth) => {
    const shop = await shopWith('momo');
    shop.faults.callBack = mute;
    await shop.buy();
    const prompt = await shop.prompt();
    const { id } = await shop.write('pending');
    await until(async () => (await shop.api(`/api/writes/${id}/settle`, 'POST', { outcome })).settled);
    await shop.wallets.answer(prompt, answer);
    await query(shop.settings.DATABASE_URL, 'update starhash_jobs.job set start_after = now()');
    expect(await shop.write('stranded')).toMatchObject({ id, outcome: truth });
  });

  test('is not asked about again for each callback that says nothing new', async () => {
    const shop = await shopWith('momo');
    await shop.buy();
    await shop.prompt();
    const url = shop.sent('requesttopay')[0].headers.get('x-callback-url');
    const due = () =>
      query(shop.settings.DATABASE_URL, "select from starhash_write where due_at < now() + interval '1 hour'");
    const putOff = () =>
      query(
        shop.settings.DATABASE_URL,
        "update starhash_write set due_at = now() + interval '2 hours', revision = random()::text",
      );
    await shop.server.close();
    await shop.start({ PORT: new URL(shop.server.url).port, WORKER_ENABLED: 'false' });
    const cued = [];
    for (let count = 0; count < 5; count++) {
      await putOff();
      await shop.post({ url, body: {} });
      cued.push((await due()).length);
    }
    expect(cued).toEqual([1, 1, 1, 0, 0]);
  });

  test('waits for a turn that all instances share', async () => {
    const shop = await shopWith('momo', { env: { PAYMENT_CALLS_PER_MINUTE: '1' } });
    const other = await shop.start();
    await Promise.all([2, 3].map((last) => shop.buy(`+25470000000${last}`, last % 2 ? other : shop.server)));
    const waits = async () => (await shop.api('/api/writes')).writes.filter(({ error }) => error?.includes('its turn'));
    await until(async () => (await waits()).length === 2);
    expect(shop.requests.filter(({ url }) => !url.pathname.includes('token'))).toHaveLength(1);
    // Too soon for a question, which books less far ahead.
    const [{ leftMs }] = await query(
      shop.settings.DATABASE_URL,
      'select extract(epoch from next_at - now()) * 1000 as "leftMs" from starhash_pace',
    );
    shop.skip(Number(leftMs) - 3900);
    await until(() => shop.wallets.all.length === 2);
  });
});
