import { flow, provide, sendSms, sms, smsOptOuts, smsProvider } from 'starhash';
import { expect, test } from 'vitest';
import { flowOf } from '../support/dialogues.js';
import { MEMBERS_APP, starhash } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, sharedSettings } from '../support/stores.js';
import { ask, inProcess, onServer } from './support.js';

const PHONE = '+233241234567';
const SECRET = 'a-secret-of-some-length';
const { call, end } = flow();

test('STOP stops what is optional, also if it is queued, and START undoes it', async () => {
  const machine = flowOf({
    tip: call(sendSms, { input: () => ({ text: 'A tip', optional: true }), done: 'receipt' }),
    receipt: call(sendSms, { input: () => ({ text: 'A receipt' }), done: 'bye' }),
    bye: end('Bye'),
  });
  let isDown = true;
  const send = async () => (isDown ? { status: 'rejected', reason: 'Down', retry: true } : { status: 'outbox' });
  const { phone, use } = await inProcess({ machine }, { providers: [provide(smsProvider, { send })] });
  const inbox = async () => {
    await phone.moveClock(600_000);
    return (await phone.allSms()).map((text) => text.slice(0, 20));
  };
  await phone.dial().moveClock(0).sendSms(' "Stop" these messages!').sendSms('STOP');
  isDown = false;
  expect(await inbox()).toEqual(['A receipt', 'You will get no more']);

  await phone.sendSms('Start my loan').sendSms('hello');
  expect(await use(smsOptOuts).has(PHONE)).toBe(true);
  await phone.sendSms('start.').dial();
  expect((await inbox()).slice(2)).toEqual(['You will get news fr', 'A tip', 'A receipt']);

  // Whoever forges the sender cannot flood the phone, and the last word still counts.
  for (let round = 0; round < 5; round++) await phone.sendSms('START').sendSms('STOP');
  expect((await inbox()).slice(5)).toEqual(['You will get no more', 'You will get news fr']);
  expect(await use(smsOptOuts).has(PHONE)).toBe(true);
  await expect(use(smsOptOuts).add('0241234567')).rejects.toThrow('international number');
});

needing('postgres')('an opt-out', () => {
  test('is set by the provider or an operator, and outlives an erase and a new key', async () => {
    const env = { ...(await sharedSettings()), AFRICASTALKING_INBOUND_SECRET: SECRET };
    const server = await onServer({}, env);
    const optOut = (form, secret = SECRET) =>
      ask(server, `POST /sms/opt-outs/africastalking?secret=${secret}`, new URLSearchParams(form));
    const exported = async (on = server) => (await ask(on, `POST /api/callers/${PHONE}/export`)).body.optOut;
    expect((await optOut({ phoneNumber: PHONE }, 'wrong')).status).toBe(403);
    expect((await optOut({ phoneNumber: 'BANK' })).status).toBe(400);
    expect(await exported()).toBe(null);
    await optOut({ senderId: 'BANK', phoneNumber: PHONE });
    expect(await exported()).toMatchObject({ source: 'provider' });

    const set = async (optedOut) => (await ask(server, `PUT /api/callers/${PHONE}/opt-out`, { optedOut })).body.optOut;
    expect([await set(false), await set(true)]).toMatchObject([null, { source: 'operator' }]);
    const { body: erased } = await ask(server, `DELETE /api/callers/${PHONE}`);
    expect(erased.kept).toMatchObject([{ what: 'The opt-out from SMS' }]);
    expect(erased.stillIn).toEqual([]);
    await server.close();

    const rotated = { ...env, PIN_ENCRYPTION_KEY: 'n'.repeat(32) };
    const run = starhash(['rotate-key', '--app', MEMBERS_APP], {
      ...rotated,
      PIN_ENCRYPTION_OLD_KEYS: env.PIN_ENCRYPTION_KEY,
    });
    expect(await run.exited, run.output).toBe(0);
    const later = await onServer({}, rotated);
    await later.use(sms).send(PHONE, 'A tip', { optional: true });
    await until(async () => (await ask(later, 'GET /api/sms')).body.messages[0].status === 'stopped');
  });
});
