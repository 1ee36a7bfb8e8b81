import { flow, provide, sendSms, smsProvider } from 'starhash';
import { expect, test } from 'vitest';
import { flowOf } from '../support/dialogues.js';
import { conEnd, serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';

const { call, end } = flow();

function appNamed(name) {
  const sent = [];
  const machine = flowOf({
    text: call(sendSms, { input: () => ({ text: `From ${name}` }), done: 'bye' }),
    bye: end('Bye'),
  });
  const send = async ({ text }) => sent.push(text) && { status: 'accepted' };
  return { sent, app: { machine, providers: [provide(smsProvider, { send })] } };
}

const get = async ({ url }, path) => (await fetch(url + path)).json();

needing('postgres')('two apps on one database', () => {
  test.each([
    ['starhash:', 'shop:'],
    ['bank:', 'starhash:'],
    ['bank:', 'shop:'],
  ])("with the prefixes %s and %s neither run nor see each other's jobs and SMS", async (first, second) => {
    const settings = await sharedSettings();
    const [bank, shop] = [appNamed('bank'), appNamed('shop')];
    const ofBank = { ...settings, SESSION_KEY_PREFIX: first };
    const idle = await serve(bank.app, { ...ofBank, WORKER_ENABLED: 'false' });
    const working = await serve(shop.app, { ...settings, SESSION_KEY_PREFIX: second });
    await conEnd().send(idle);
    await conEnd().send(working);
    await until(() => shop.sent.length > 0);
    expect([
      (await get(working, '/api/sms')).messages.length,
      (await get(working, '/api/jobs?state=created')).count,
    ]).toEqual([1, 0]);
    expect((await get(idle, '/api/jobs?state=created')).count).toBe(1);

    await serve(bank.app, ofBank);
    await until(() => bank.sent.length > 0);
    expect([bank.sent, shop.sent]).toEqual([['From bank'], ['From shop']]);
  });

  test("each takes over the first release's jobs that are under its own key", async () => {
    const settings = await sharedSettings();
    const [bank, shop] = [appNamed('bank'), appNamed('shop')];
    const ofBank = { ...settings, SESSION_KEY_PREFIX: 'bank:' };
    const ofShop = { ...settings, SESSION_KEY_PREFIX: 'shop:', PIN_ENCRYPTION_KEY: 's'.repeat(32) };
    await conEnd().send(await serve(bank.app, { ...ofBank, WORKER_ENABLED: 'false' }));
    await conEnd().send(await serve(shop.app, { ...ofShop, WORKER_ENABLED: 'false' }));
    // test/upgrade has the real release queue them, for one app.
    await query(
      settings.DATABASE_URL,
      "select starhash_jobs.create_queue('starhash', '{\"policy\":\"standard\"}'); update starhash_jobs.job set name = 'starhash', data = data - 'app'; update starhash_sms set app = null",
    );

    const working = await serve(shop.app, ofShop);
    await until(() => shop.sent.length > 0);
    expect((await get(working, '/api/sms')).messages).toHaveLength(1);
    await serve(bank.app, ofBank);
    await until(() => bank.sent.length > 0);
    expect([bank.sent, shop.sent]).toEqual([['From bank'], ['From shop']]);
  });
});
