import { flow } from 'starhash';
import { expect, inject, test } from 'vitest';
import { openPage } from '../support/browser.js';
import { serve } from '../support/instance.js';
import { bearer, inSeconds, jwksServer, signer, unsignedToken } from '../support/jwt.js';
import { boundQueue } from '../support/rabbitmq.js';
import { until } from '../support/servers.js';
import { needing, sharedSettings } from '../support/stores.js';
import { valve } from '../support/valve.js';

const { machine, end } = flow();
const app = { machine: machine({ id: 'app', initial: 'a', states: { a: end('A') } }) };
const basic = (name, password) => ({ authorization: `Basic ${btoa(`${name}:${password}`)}` });

async function operator(env) {
  const { url } = await serve(app, { ...(await sharedSettings()), ...env });
  const read = (headers, path = '/api/maintenance') => fetch(url + path, { headers });
  const change = (headers) =>
    fetch(`${url}/api/maintenance`, {
      method: 'PUT',
      headers: { 'content-type': 'application/json', ...headers },
      body: '{"enabled":false}',
    });
  const may = async (headers) => [(await read(headers)).status, (await change(headers)).status];
  return { url, read, change, may };
}

needing('postgres')('the operator API', () => {
  test('gives each Basic user their role, and audits who changed what', async () => {
    const { may, read } = await operator({ OPERATOR_USERS: 'ama:one:admin,kofi:two:read' });
    expect(await may(basic('ama', 'one'))).toEqual([200, 200]);
    expect(await may(basic('kofi', 'two'))).toEqual([200, 403]);
    expect(await may(basic('kofi', 'one'))).toEqual([401, 401]);
    expect(await may({ ...basic('ama', 'one'), 'sec-fetch-site': 'cross-site' })).toEqual([200, 403]);
    const { records } = await (await read(basic('kofi', 'two'), '/api/audit')).json();
    expect(records).toMatchObject([
      { username: 'ama', operation: 'setMaintenance', status: 200, request: { body: { enabled: false } } },
    ]);
  });

  test("takes a JWT's Keycloak roles, if the token is good", async () => {
    const key = signer();
    const { may } = await operator({ OPERATOR_JWKS_URL: (await jwksServer(key)).url, OPERATOR_JWT_AUDIENCE: 'ussd' });
    const claims = (role) => ({ aud: 'ussd', sub: '1', realm_access: { roles: [role] } });
    const admin = claims('starhash-admin');
    expect(await may(bearer(key.sign(admin)))).toEqual([200, 200]);
    expect(await may(bearer(key.sign(claims('starhash-read'))))).toEqual([200, 403]);
    expect(await may(bearer(key.sign(claims('teller'))))).toEqual([403, 403]);
    const bad = [
      key.sign({ ...admin, exp: inSeconds(-600) }),
      key.sign({ ...admin, aud: 'bank' }),
      unsignedToken(admin),
      signer().sign(admin),
    ];
    for (const token of bad) expect(await may(bearer(token))).toEqual([401, 401]);
  });
});

needing('postgres', 'rabbitmq')('an audit event', () => {
  test('of a change made while the broker is down reaches it afterwards', async () => {
    const received = await boundQueue(inject('rabbitmq'), 'starhash');
    const broker = await valve(inject('rabbitmq'));
    broker.shut();
    const { change, read } = await operator({ AMQP_URL: broker.url });
    expect((await change()).status).toBe(200);
    await until(async () => (await (await read({}, '/api/jobs?state=retry')).json()).count === 1);
    broker.open();
    await until(async () => (await received()).length > 0);
    expect(await received()).toMatchObject([
      { routingKey: 'audit.setMaintenance', body: { kind: 'audit', status: 200 } },
    ]);
  });
});

needing('postgres', 'chromium')('Swagger UI', () => {
  test('shows the operations from local files, and calls one', async () => {
    const page = await openPage(`${(await operator()).url}/docs`);
    await page.locator('.opblock-get', { hasText: '/api/maintenance' }).click();
    await page.getByRole('button', { name: 'Try it out' }).click();
    await page.getByRole('button', { name: 'Execute' }).click();
    expect(await page.locator('.live-responses-table').innerText()).toContain('"enabled": false');
  });
});
