import { catalogue, createServer, flow, loadSettings, provide } from 'starhash';
import { collect, payments, payOut, simSwapCheck, simSwapped } from 'starhash/payments';
import { explore, testPhone } from 'starhash/testing';
import { expect, onTestFinished, test } from 'vitest';
import { complaints, flowOf } from '../support/dialogues.js';
import { httpStub } from '../support/http-stub.js';
import { conEnd, LONG_DEADLINE_MS, serve } from '../support/instance.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { PHONE, seed } from './shop.js';

const { ask, confirm, call, show, end } = flow();
const paying = (input, more = {}, states = {}) =>
  flowOf({
    sure: confirm('Buy?', { yes: 'pay', no: 'thanks' }),
    pay: call(collect, { input: () => ({ amount: 50_00, reference: 'A', ...input }), done: 'thanks', ...more }),
    thanks: end('Thanks.'),
    ...states,
  });

function phoneOn(app, options) {
  const phone = testPhone(app, { deadlineMs: LONG_DEADLINE_MS, ...options });
  onTestFinished(phone.close);
  return phone;
}

test.each(['mpesa', 'momo', 'hubtel'])('one flow sells through the stand-in of %s', async (name) => {
  const phone = phoneOn(seed, { gateway: 'hubtel', settings: { PAYMENT_PROVIDER: name } });
  await phone.dial().send('1').expectEnd('Approve the payment').repeat();
  await phone
    .restart()
    .answerPrompt('approve')
    .expectSms(/^Paid 5000. Receipt (?!none)/);
  await phone.another('+233240000002').dial().send('1').answerPrompt('decline').expectSms('Not paid: refused');
  await phone.another('+233240000003').dial().send('1').answerPrompt('ignore').moveClock(601_000).expectSms('noAnswer');
  await phone.another('+233240000004').dial().send('1').dial().expect('Approve the payment');
});

test("a decline that no route takes is told in the caller's language", async () => {
  const t = catalogue('en', { en: {}, sw: { starhash: { noFunds: 'Salio halitoshi.' } } });
  const phone = phoneOn({ machine: paying(), catalogue: t }, { language: 'sw' });
  await phone.dial().send('1').answerPrompt('noFunds').expectSms('Salio halitoshi.');
});

test('check walks every outcome, and needs no route for a decline', async () => {
  expect([await complaints(seed), await complaints(paying())]).toEqual([[], []]);
  const screens = new Set();
  const invariants = { noted: ({ screen }) => Boolean(screens.add(screen)) };
  const { paths } = await explore(seed, { faultMode: false, invariants });
  const told = [...screens, ...paths.map(({ transcript }) => transcript)].join();
  for (const text of [
    'Approve the payment',
    'Not paid: noFunds',
    'Not paid: noAnswer',
    'Refunded.',
    'could not confirm',
  ])
    expect(told).toContain(text);
});

test.each([
  [
    'after-close at app.where',
    paying({}, { done: 'where' }, { where: ask('Address?', { save: 'to', next: 'thanks' }) }),
  ],
  ['after-close at app.pay', paying({}, { pending: 'wait' }, { wait: show('Wait') })],
  ['refused-input at app.pay', paying({ amount: 49.5 })],
  ['refused-input at app.pay', paying({ reference: 'Far too long a reference' })],
])('check reports %s', async (fault, app) => {
  expect((await complaints(app, { faultMode: false })).join('\n')).toContain(fault);
});

needing('postgres')('payments', () => {
  test.each([
    [{ amount: 50_50 }, 'only whole shillings, and this is 50.50'],
    [{ currency: 'GHS' }, 'is set up for KES'],
    [{ amount: 0 }, 'whole number of minor units above 0'],
  ])('of %j fail at once, and the log says why', async (input, why) => {
    const server = await serve({ machine: paying(input) }, { ...(await sharedSettings()), PAYMENT_PROVIDER: 'mpesa' });
    expect([await conEnd().send(server, '1'), server.logged()]).toEqual([
      'END The payment was not made.',
      expect.stringContaining(why),
    ]);
  });

  test('have no stand-in in production, and name each setting that is missing', async () => {
    const base = { ...(await sharedSettings()), NODE_ENV: 'production', GATEWAY_AUTH: 'none', LOG_LEVEL: 'silent' };
    const start = (env) => createServer({ machine: paying() }, { settings: loadSettings({ ...base, ...env }) });
    await expect(start({})).rejects.toThrow('PAYMENT_PROVIDER is required');
    await expect(start({ PAYMENT_PROVIDER: 'mpesa', MPESA_PASKEY: 'x' })).rejects.toThrow(
      /PAYMENT_CALLBACK_URL.*MPESA_URL.*MPESA_SHORT_CODE.*Did you mean MPESA_PASSKEY/s,
    );
    const off = await serve({ machine: paying(), extensions: [payments({ when: () => false })] }, base);
    expect(await conEnd().send(off, '1')).toBe('END The payment was not made.');
    // An app that takes none may have its own use for the names.
    await serve({ machine: flowOf({ a: end('A') }) }, { ...base, PAYMENT_PROVIDER: 'stripe' });
  });

  test('a changed SIM stops a flow, a payment and a PIN reset, and so does a check that fails', async () => {
    let swapped = true;
    const camara = await httpStub(({ url }) =>
      url === '/token' ? { access_token: 't1', expires_in: 60 } : { swapped },
    );
    const env = {
      ...(await sharedSettings()),
      CAMARA_SIM_SWAP_URL: `${camara.url}/sim-swap/v2`,
      CAMARA_TOKEN_URL: `${camara.url}/token`,
      CAMARA_CLIENT_ID: 'id',
      CAMARA_CLIENT_SECRET: 'secret',
    };
    const guarded = flowOf({
      check: call(simSwapped, { done: [{ when: (_, { value }) => value, next: 'no' }, 'yes'], failed: 'no' }),
      yes: end('Welcome'),
      no: end('Visit us'),
    });
    const server = await serve({ machine: guarded }, env);
    const shop = await serve({ machine: seed }, env);
    await query(env.DATABASE_URL, "insert into starhash_pin (owner, sealed_hash) values ($1, 'x')", [PHONE]);
    const reset = async (more = '') =>
      (await fetch(`${server.url}/api/pins/${PHONE}/reset${more}`, { method: 'POST' })).status;
    const tryAll = async () => [await conEnd(PHONE).send(server), await conEnd(PHONE).send(shop, '1'), await reset()];

    expect(await tryAll()).toEqual(['END Visit us', 'END Not paid: simSwapped.', 409]);
    expect(camara.requests[1]).toMatchObject({
      url: '/sim-swap/v2/check',
      json: { phoneNumber: PHONE, maxAge: 72 },
      headers: { authorization: 'Bearer t1' },
    });
    swapped = 'maybe';
    expect(await tryAll()).toEqual(['END Visit us', 'END Not paid: unavailable.', 503]);
    expect(await query(env.DATABASE_URL, 'select 1 from starhash_sms')).toEqual([]);
    expect(await reset('?despiteSimSwap=true')).toBe(202);
    swapped = false;
    expect(await tryAll()).toEqual(['END Welcome', expect.stringContaining('Approve'), 202]);
  });

  test("the app's own SIM check guards what the settings name", async () => {
    const out = flowOf({
      pay: call(payOut, { input: () => ({ amount: 100, reference: 'A' }), done: 'sent' }),
      sent: end('Sent'),
    });
    const dial = async (SIM_SWAP_GUARDS) =>
      conEnd().send(
        await serve(
          { machine: out, providers: [provide(simSwapCheck, () => true)] },
          { ...(await sharedSettings()), SIM_SWAP_GUARDS },
        ),
      );
    expect([await dial('pay-out'), await dial('pin-reset')]).toEqual([
      expect.stringContaining('did not go through'),
      expect.stringContaining('by SMS'),
    ]);
  });
});
