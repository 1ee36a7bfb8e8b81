import { flow, provide, sendSms, smsProvider } from 'starhash';
import { expect, test } from 'vitest';
import { flowOf } from '../support/dialogues.js';
import { conEnd, serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, sharedSettings } from '../support/stores.js';

const SECRET = 'a-secret-of-some-length';
const { call, end } = flow();
const machine = flowOf({ text: call(sendSms, { input: () => ({ text: 'Hello' }), done: 'bye' }), bye: end('Bye') });

needing('postgres')("Africa's Talking's delivery reports", () => {
  test('count in any order, even before the message has its id, and only with the secret', async () => {
    let sent = 0;
    const providers = [provide(smsProvider, { send: async () => ({ status: 'accepted', id: `ATXid_${++sent}` }) })];
    const server = await serve(
      { machine, providers },
      { ...(await sharedSettings()), AFRICASTALKING_REPORT_SECRET: SECRET },
    );
    const report = async (form, secret = SECRET) =>
      (
        await fetch(`${server.url}/sms/reports/africastalking?secret=${secret}`, {
          method: 'POST',
          body: new URLSearchParams(form),
        })
      ).status;
    const messages = async (query = '') => (await (await fetch(`${server.url}/api/sms${query}`)).json()).messages;

    await report({ id: 'ATXid_1', status: 'Success', phoneNumber: '+233241234567' });
    for (const count of [1, 2, 3]) {
      await conEnd().send(server);
      await until(async () => (await messages())[0].detail === `ATXid_${count}`);
    }
    await report({ id: 'ATXid_1', status: 'Buffered' });
    await report({ id: 'ATXid_2', status: 'Sent' });
    await report({ id: 'ATXid_2', status: 'Failed', failureReason: 'UserInBlacklist\n\0+233241234567' });
    expect([await report({ id: 'ATXid_3', status: 'Success' }, 'wrong'), await report({ status: 'Success' })]).toEqual([
      403, 400,
    ]);

    expect((await messages()).map(({ status, delivery }) => `${status} ${delivery}`)).toEqual([
      'accepted null',
      'accepted failed',
      'accepted delivered',
    ]);
    expect(await messages('?delivery=failed')).toMatchObject([
      { deliveryDetail: expect.stringMatching(/^Failed: UserInBlacklist \+2332\*+567$/) },
    ]);
    expect(server.logged()).toContain('an SMS was not delivered');
    expect(server.logged()).not.toContain(SECRET);
  });
});
