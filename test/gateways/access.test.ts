import { flow, loadSettings } from 'starhash';
import { testPhone } from 'starhash/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { addressGroup } from '../../src/server/access/client-address.js';
import { conEnd, serve } from '../support/instance.js';
import { needing, sharedSettings } from '../support/stores.js';

const { machine, show } = flow();
const app = {
  machine: machine({ id: 'app', initial: 'hello', states: { hello: show(`Hello ɛ ${'word '.repeat(20)}`) } }),
};
const PRODUCTION = { NODE_ENV: 'production', HOST: '127.0.0.1', PIN_ENCRYPTION_KEY: 'k'.repeat(32) };
const BODY = JSON.stringify({ sessionId: 'a', serviceCode: '*1234#', phoneNumber: '+233241234567', text: '' });

const start = async (env, shared) => serve(app, { ...(shared ?? (await sharedSettings())), ...env });
const post = ({ url }, path = '/api/ussd', headers = {}) => fetch(url + path, { method: 'POST', body: BODY, headers });
const status = async (...args) => (await post(...args)).status;

test('production needs a proof for each gateway that is on, or to be told that there is none', () => {
  expect(() => loadSettings(PRODUCTION)).toThrow(
    /GATEWAY_SECRET or GATEWAY_ALLOWED_IPS is required.*GATEWAY_AUTH=none/,
  );
  expect(() => loadSettings({ ...PRODUCTION, GATEWAYS: 'mtn,nalo', GATEWAY_MTN_SECRET: 's' })).toThrow('"nalo"');
  expect(loadSettings({ ...PRODUCTION, GATEWAY_AUTH: 'none' }).production).toBe(true);
  expect(() => loadSettings({ GATEWAY_NALO_ALLOWED_IPS: '192.0.2.0/33' })).toThrow(
    'GATEWAY_NALO_ALLOWED_IPS must be addresses',
  );
});

test('an IPv6 client is counted by its /64', () => {
  expect(addressGroup('2001:db8::1')).toBe(addressGroup('2001:DB8:0:0:ffff::2'));
  expect(addressGroup('2001:db8::1')).not.toBe(addressGroup('2001:db8:0:1::1'));
});

needing('postgres')('who may call', () => {
  test('a secret is taken from a header or the query, and never logged', async () => {
    const server = await start({ GATEWAY_SECRET: 'new+s3cret,old-s3cret', GATEWAY_HUBTEL_LEGACY_SECRET: 'own-s3cret' });
    expect(await status(server, '/api/ussd', { 'x-gateway-secret': 'old-s3cret' })).toBe(200);
    expect(await status(server, '/api/ussd', { authorization: 'Bearer new+s3cret' })).toBe(200);
    expect(await status(server, '/ussd/ixo?secret=new+s3cret')).toBe(200);
    expect(await status(server, '/ussd/hubtel-legacy?secret=own-s3cret')).toBe(200);
    expect(await status(server, '/ussd/hubtel-legacy?secret=old-s3cret')).toBe(403);
    const refused = await post(server, '/api/ussd?secret=s3cret');
    expect([refused.status, await refused.text()]).toEqual([403, expect.stringMatching(/^END /)]);
    expect(server.logged()).not.toContain('s3cret');
  });

  test.each([
    [{ GATEWAY_ALLOWED_IPS: '127.0.0.0/8' }, '', 200],
    [{}, '192.0.2.9', 403],
    [{ TRUST_PROXY_ENABLED: 'true' }, '192.0.2.9', 200],
    [{ TRUST_PROXY_ENABLED: 'true' }, '192.0.2.9:4000', 200],
    [{ TRUST_PROXY_ENABLED: 'true' }, '[2001:db8::5]:4000', 200],
    [{ TRUST_PROXY_ENABLED: 'true' }, '192.0.2.9, 198.51.100.1', 403],
    [{ TRUST_PROXY_ENABLED: 'true', TRUST_PROXY_HOPS: '2' }, '192.0.2.9, 198.51.100.1', 200],
    [{ TRUST_PROXY_ENABLED: 'true', TRUST_PROXY_HOPS: '2' }, '192.0.2.9', 403],
  ])('with %j, a request forwarded for "%s" gets %i', async (env, forwarded, expected) => {
    const server = await start({ GATEWAY_ALLOWED_IPS: '192.0.2.0/24, 2001:db8::/32', ...env });
    expect(await status(server, '/api/ussd', { 'x-forwarded-for': forwarded })).toBe(expected);
  });

  test('production serves only the named gateways', async () => {
    const server = await start({ ...PRODUCTION, GATEWAYS: 'Nalo', GATEWAY_NALO_AUTH: 'none' });
    const paths = ['/ussd/nalo', '/ussd/mtn', '/api/ussd', '/ussd/test/callback'];
    expect(await Promise.all(paths.map((path) => status(server, path)))).toEqual([200, 404, 404, 404]);
  });

  test('a gateway that does not exist stops the start', async () => {
    await expect(start({ GATEWAYS: 'celtis', GATEWAY_HUBTL_SECRET: 's' })).rejects.toThrow(
      /GATEWAY_HUBTL_.*no public format.*defineGateway/s,
    );
  });

  test('a screen limit and UCS-2 can be set for one gateway', async () => {
    const { url } = await start({ GATEWAY_MTN_SCREEN_LIMIT: '80', GATEWAY_BEEM_UNICODE: 'true' });
    await testPhone(`${url}/ussd/mtn`, { gateway: 'mtn', limit: 80 })
      .dial()
      .expect(/Hello e.*More/s);
    await testPhone(`${url}/ussd/beem`, { gateway: 'beem' })
      .dial()
      .expect(/Hello ɛ.*More/s);
  });

  test('an address over its limit gets 429, unless it proves itself', async () => {
    const server = await start({ RATE_LIMIT_PER_MINUTE: '2', GATEWAY_MTN_SECRET: 's' });
    expect([await status(server), await status(server)]).toEqual([200, 200]);
    const over = await post(server);
    expect([over.status, await over.text()]).toEqual([429, 'END Too many requests. Please try again in a minute.']);
    expect(over.headers.get('retry-after')).toMatch(/^[1-9]\d?$/);
    expect(await status(server, '/ussd/mtn?secret=s')).toBe(200);
  });

  test('a phone over its limit gets a screen, while its repeats and open dialogues go on', async () => {
    const server = await start({ PHONE_DIALS_PER_MINUTE: '2' });
    const open = conEnd();
    const copies = await Promise.all(Array.from({ length: 5 }, () => open.post(server)));
    expect([...new Set(copies)]).toEqual([expect.stringMatching(/^CON Hello/)]);
    await conEnd().send(server);
    expect(await conEnd().send(server)).toMatch(/^END Too many requests/);
    expect(await open.send(server, '5')).toMatch(/^CON Invalid choice/);
    expect(await conEnd('+233209876543').send(server)).toMatch(/^CON Hello/);
  });
});

needing('postgres', 'redis')('with Redis', () => {
  test('limits hold across instances', async () => {
    const shared = await sharedSettings({ redis: true });
    const [one, two] = await Promise.all(
      [1, 2].map(() => start({ RATE_LIMIT_PER_MINUTE: '3', PHONE_DIALS_PER_MINUTE: '1' }, shared)),
    );
    // An instance counts by itself if Redis takes over 250 ms, as it may on a busy machine.
    const real = setTimeout;
    const patient = vi
      .spyOn(globalThis, 'setTimeout')
      .mockImplementation((run, ms, ...args) => real(run, ms === 250 ? 10_000 : ms, ...args));
    onTestFinished(() => patient.mockRestore());
    await conEnd().send(one);
    expect(await conEnd().send(two)).toMatch(/^END Too many/);
    expect([await status(one), await status(two)]).toEqual([200, 429]);
  });
});
