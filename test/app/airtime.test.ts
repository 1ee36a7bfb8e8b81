import { expect, test } from 'vitest';
import app from '../../src/machines/index.js';
import { conEnd, serve } from '../support/instance.js';
import { freePort, until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';

async function loggedIn(server) {
  await conEnd().send(server, '2', '2', 'Ama', '7391', '7391');
  const call = conEnd();
  await call.send(server, '2', '1');
  return { call, menu: await call.send(server, '7391') };
}

needing('postgres')('the airtime demo', () => {
  test("lists the provider's bundles, charges once under repeats, and is completed by one callback", async () => {
    const env = { ...(await sharedSettings()), PORT: String(await freePort()) };
    const server = await serve(app, env);
    const rows = (table) => query(env.DATABASE_URL, `select * from ${table}`);
    const { call } = await loggedIn(server);
    expect(await call.send(server, '6')).toContain('2. 120 minutes for 10\n3. 300 minutes for 20');
    expect(await call.send(server, '2')).toContain('Demo: buy 120 minutes for 10? Enter your PIN.');
    expect(await call.send(server, '1111')).toContain('Wrong PIN');
    expect(await rows('demo_charge')).toEqual([]);

    call.entries.push('7391');
    const replies = await Promise.all(Array.from({ length: 10 }, () => call.post(server)));
    expect([...new Set(replies)]).toEqual(['END Demo order placed. An SMS follows when it is complete.']);
    const [{ reference }] = await until(async () => {
      const orders = await rows('airtime_order where completed');
      return orders.length > 0 && orders;
    });
    expect(await rows('demo_charge')).toEqual([{ key: reference, phone: '+233241234567', price: 10 }]);

    const callBack = (id, key) =>
      fetch(`${server.url}/callbacks/airtime/orders/${id}/completed`, {
        method: 'POST',
        headers: { 'x-api-key': key },
      });
    const again = await Promise.all([callBack(reference, 'demo'), callBack('other', 'demo'), callBack(reference, 'x')]);
    expect(again.map(({ status }) => status)).toEqual([204, 404, 401]);
    const messages = async () => (await (await fetch(`${server.url}/api/sms`)).json()).messages;
    // A message shows its text only once a job has put it in the outbox.
    await until(async () => (await messages()).some(({ text }) => text));
    expect((await messages()).map(({ text }) => text)).toEqual([expect.stringContaining('120 minutes is complete')]);
  });

  test('is off in production', async () => {
    const server = await serve(app, { ...(await sharedSettings()), NODE_ENV: 'production', GATEWAY_AUTH: 'none' });
    const { menu } = await loggedIn(server);
    expect(menu).toContain('5. Vouchers\n6. Account Menu');
    const bundles = await fetch(`${server.url}/demo/airtime/bundles`, { headers: { 'x-api-key': 'demo' } });
    expect(bundles.status).toBe(404);
  });
});
