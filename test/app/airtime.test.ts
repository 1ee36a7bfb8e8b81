import { testPhone } from 'starhash/testing';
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
  async function paying() {
    const env = { ...(await sharedSettings()), PORT: String(await freePort()), PAYMENT_DELAY_SECONDS: '0' };
    const server = await serve(app, env);
    const { call } = await loggedIn(server);
    expect(await call.send(server, '6')).toContain('2. 120 minutes for 10\n3. 300 minutes for 20');
    expect(await call.send(server, '2')).toContain('Demo: buy 120 minutes for 10? Enter your PIN.');
    call.entries.push('7391');
    const replies = await Promise.all(Array.from({ length: 10 }, () => call.post(server)));
    expect([...new Set(replies)]).toEqual([expect.stringMatching(/^END Approve the payment/)]);
    const inbox = async () => (await fetch(`${server.url}/simulator/inbox?phone=%2B233241234567`)).json();
    expect(await until(async () => (await inbox()).prompt)).toMatchObject({ amount: '10', currency: 'GHS' });
    const charges = () => query(env.DATABASE_URL, 'select phone, price from demo_charge');
    expect(await charges()).toEqual([]);
    return {
      charges,
      inbox,
      url: server.url,
      async answer(answer) {
        await testPhone(`${server.url}/api/ussd`).answerPrompt(answer);
        return until(async () => (await inbox()).messages[0]?.text);
      },
    };
  }

  test("lets the simulator's clock move, so that a prompt runs out", async () => {
    const { url, inbox, charges } = await paying();
    const moved = await fetch(`${url}/simulator/clock`, { method: 'POST', body: JSON.stringify({ ms: 3_600_000 }) });
    expect([moved.status, await inbox(), await charges()]).toMatchObject([
      200,
      { prompt: null, messages: [{ status: 'outbox' }] },
      [],
    ]);
  });

  test("lists the provider's bundles, prompts once under repeats, and delivers once it is paid", async () => {
    const { answer, charges } = await paying();
    expect(await answer('approve')).toContain('120 minutes is complete');
    expect(await charges()).toEqual([{ phone: '+233241234567', price: 10 }]);
  });

  test('delivers nothing if the prompt is declined', async () => {
    const { answer, charges } = await paying();
    expect(await answer('decline')).toBe('The payment was not made.');
    expect(await charges()).toEqual([]);
  });

  test('is off in production', async () => {
    const server = await serve(app, {
      ...(await sharedSettings()),
      NODE_ENV: 'production',
      GATEWAY_AUTH: 'none',
      SMS_PROVIDER: 'outbox',
    });
    const { menu } = await loggedIn(server);
    expect(menu).toContain('5. Vouchers\n6. Account Menu');
    const bundles = await fetch(`${server.url}/demo/airtime/bundles`, { headers: { 'x-api-key': 'demo' } });
    expect(bundles.status).toBe(404);
  });
});
