import { sms, transactionalWrite, write } from 'starhash';
import { ApiCallError, openApi } from 'starhash/openapi';
import { testPhone } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { deferred } from '../support/engine.js';
import { httpStub } from '../support/http-stub.js';
import { confirming, pay, paying } from '../support/one-write.js';
import { ACCOUNT, answer, bank, PAYMENT } from './support.js';

const ok = () => ({});
const status = (code) => (_, response) => answer(response, code);
const drop = (_, response) => response.destroy();
const hang = () => undefined;

async function bankThat({ GET = ok, POST = ok }, options = {}, name = 'bank') {
  const { url } = await httpStub((request, response) => ({ GET, POST })[request.method](request, response));
  return openApi(name, bank(), { url, retries: 0, ...options });
}

describe("a read inside an app's own write", () => {
  test.each([
    ['Unsure', 'times out', hang, { timeoutMs: 500 }],
    ['Unsure', 'breaks', drop],
    ['Unsure', 'gets too much', ok, { maxReplyBytes: 1 }],
    ['Unsure', 'gets a reply that is not valid', ok, { validateReplies: true }],
    ['Failed', 'gets a 404', status(404)],
  ])('gives "%s" when it %s', async (screen, _, GET, options = {}) => {
    const api = await bankThat({ GET }, options);
    await pay((call) => api.send('getBalance', ACCOUNT, call)).expectEnd(screen);
  });

  test('leaves no doubt if there was no time to send it', async () => {
    const api = await bankThat({});
    await pay((call) => api.send('getBalance', ACCOUNT, { ...call, timeLeftMs: 0 })).expectEnd('Timed out');
  });
});

describe('once a write of the same call has succeeded', () => {
  test.each([
    ['a 404', 'getBalance', ACCOUNT],
    ['an invalid request', 'pay', { body: {} }],
    ['an unknown operation', 'refund', {}],
    ['having no time left', 'getBalance', ACCOUNT, { timeLeftMs: 0 }],
  ])('%s is unknown, through copies of the call and at another API', async (_, id, input, more = {}) => {
    const first = await bankThat({});
    const second = await bankThat({ GET: status(404) }, {}, 'shop');
    await pay(async (call) => {
      await first.send('pay', PAYMENT, { ...call, idempotencyKey: 'debit' });
      await second.send(id, input, { ...call, idempotencyKey: 'credit', ...more });
    }).expectEnd('Unsure');
  });

  test('the error keeps its class, and listing that class changes nothing', async () => {
    const api = await bankThat({ GET: status(404) });
    let caught;
    const both = async (call) => {
      await api.send('pay', PAYMENT, call);
      caught = await api.send('getBalance', ACCOUNT, call).catch((error) => error);
      throw new Error('No voucher.', { cause: caught });
    };
    await pay(both, { refused: [ApiCallError] }).expectEnd('Unsure');
    expect(caught).toBeInstanceOf(ApiCallError);
    expect(caught).toMatchObject({ kind: 'status', status: 404 });
  });

  test("a hook's error that cannot be marked is unknown too", async () => {
    const onSend = ({ method }) => (method === 'GET' ? Promise.reject('No signature') : undefined);
    const api = await bankThat({}, { onSend });
    await pay(async (call) => {
      await api.send('pay', PAYMENT, call);
      await api.send('getBalance', ACCOUNT, call);
    }).expectEnd('Unsure');
  });

  test('the next call starts with no doubt', async () => {
    const api = await bankThat({ GET: status(404) });
    const steps = [
      ['pay', PAYMENT],
      ['getBalance', ACCOUNT],
    ];
    const phone = testPhone(paying(write('pay', (_, call) => api.send(...steps.shift(), call))));
    await phone.dial().send('1').expectEnd('Paid');
    await phone.another('+233241234568').dial().send('1').expectEnd('Failed');
  });
});

test.each([
  ['Failed', 'was refused', status(402)],
  ['Unsure', 'lost its reply', drop],
])('a 404 gives "%s" after a write that %s', async (screen, _, POST) => {
  const api = await bankThat({ POST, GET: status(404) });
  await pay(async (call) => {
    await api.send('pay', PAYMENT, call).catch(() => {});
    await api.send('getBalance', ACCOUNT, call);
  }).expectEnd(screen);
});

test('a 404 is unknown while a write of the same call is under way', async () => {
  const held = deferred();
  const api = await bankThat({ POST: () => held, GET: status(404) });
  await pay((call) => Promise.all([api.send('pay', PAYMENT, call), api.send('getBalance', ACCOUNT, call)])).expectEnd(
    'Unsure',
  );
  held.resolve({});
});

describe('an operation with `refused`', () => {
  const refused = [(error) => error.status === 402 || error.status === 500];

  test.each([
    ['Failed', 402],
    ['Unsure', 409],
    ['Unsure', 500],
  ])('gives "%s" for a %i', async (screen, code) => {
    const api = await bankThat({ POST: status(code) });
    await confirming(api.operation('pay', { refused }), PAYMENT).expectEnd(screen);
  });

  test('fails if its request is not valid', async () => {
    const api = await bankThat({});
    await confirming(api.operation('pay', { refused }), { body: {} }).expectEnd('Failed');
  });

  test('fails if the circuit is open', async () => {
    const api = await bankThat({ POST: drop }, { breaker: { failures: 1 } });
    const phone = testPhone(paying(api.operation('pay', { refused }), PAYMENT));
    await phone.dial().send('1').expectEnd('Unsure');
    await phone.another('+233241234568').dial().send('1').expectEnd('Failed');
  });

  test('is checked where it is defined', async () => {
    const api = await openApi('bank', bank());
    expect(() => api.operation('pay', { refused: [402] })).toThrow('The option "refused" of "bank.pay" holds 402.');
    expect(() => api.operation('getBalance', { refused })).toThrow('bank.getBalance is a read');
  });
});

test.each([undefined, []])('an operation that got no token in time has timed out (refused: %j)', async (refused) => {
  const { url: tokenUrl } = await httpStub(hang);
  const api = await bankThat({}, { tokenUrl, clientId: 'id', clientSecret: 'secret', timeoutMs: 50 });
  await confirming(api.operation('pay', { refused }), PAYMENT).expectEnd('Timed out');
});

test('a refusal of an SMS after a write to an API is unknown, and after a read it is not', async () => {
  const api = await bankThat({});
  const thenText = (id, input) => pay((call) => api.send(id, input, call).then(() => call.use(sms).send('12', 'Hi')));
  await thenText('pay', PAYMENT).expectEnd('Unsure');
  await thenText('getBalance', ACCOUNT).expectEnd('Failed');
});

test('a transactional write sends nothing to an API', async () => {
  let requests = 0;
  const api = await bankThat({ POST: () => ({ count: ++requests }) });
  const phone = testPhone(paying(transactionalWrite('book', (_, call) => api.send('pay', PAYMENT, call))));
  await phone.dial().send('1').expectEnd('Failed');
  await phone.close();
  expect([requests, phone.problems()[0]]).toEqual([
    0,
    expect.stringContaining('cannot call the API operation bank.pay'),
  ]);
});
