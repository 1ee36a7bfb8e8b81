import { mkdtempSync, rmSync } from 'node:fs';
import { request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { testPhone } from 'starhash/testing';
import { beforeAll, describe, expect, test } from 'vitest';
import app from '../fixtures/members-app.js';
import { conEnd, openServer, serve } from '../support/instance.js';
import { startPostgres, startRedis, until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { valve } from '../support/valve.js';

const INVALID = 'END Invalid input. Please try again.';
const UNAVAILABLE = 'END Service temporarily unavailable. Please try again later.';
const WELCOME = 'CON Welcome\n1. Know More\n2. Account Menu\n*. Exit';
const valid = { sessionId: 'a', serviceCode: '*1234#', phoneNumber: '+233241234567', text: '' };

describe('with the embedded database', () => {
  let server;
  beforeAll(async () => {
    const DATA_DIR = mkdtempSync(join(tmpdir(), 'starhash-test-'));
    server = await openServer(app, { DATA_DIR, ADMIN_TOKEN: 'token' });
    return () => server.close().then(() => rmSync(DATA_DIR, { recursive: true }));
  });
  const post = (body, type = 'application/json') =>
    fetch(`${server.url}/api/ussd`, { method: 'POST', headers: { 'content-type': type }, body });
  const get = (path, token = 'token') => fetch(server.url + path, { headers: { authorization: `Bearer ${token}` } });

  test('the documented replies, byte for byte', async () => {
    const response = await post(JSON.stringify(valid));
    expect([response.status, response.headers.get('content-type')]).toEqual([200, 'text/plain; charset=utf-8']);
    expect(await response.text()).toBe(WELCOME);
    expect(await conEnd().send(server, '1')).toBe('CON Information Center\n1. About\n2. Pricing\n*. Exit');
    expect(await conEnd().send(server, '1', '0')).toBe(WELCOME);
    expect(await conEnd().send(server, '1', '*')).toMatch(/^END /);
  });

  test('a form whose phone number lost its + is the same caller', async () => {
    await post(JSON.stringify({ ...valid, sessionId: 'form' }));
    const form = 'sessionId=form&serviceCode=*1234%23&phoneNumber=+233241234567&text=2';
    expect(await (await post(form, 'application/x-www-form-urlencoded')).text()).toMatch(/^CON Account Menu/);
  });

  test.each([
    ['sessionId', { sessionId: 'x'.repeat(101) }],
    ['serviceCode', { serviceCode: `${'*1'.repeat(100)}#` }],
    ['sessionId', { sessionId: undefined }],
    ['serviceCode', { serviceCode: 'hello' }],
    ['phoneNumber', { phoneNumber: '0241234567' }],
    ['text', { text: ['1'] }],
    ['text', { text: '1*'.repeat(1025) }],
  ])('a bad %s is refused, and the log names it', async (field, change) => {
    const from = server.logged().length;
    const response = await post(JSON.stringify({ ...valid, ...change }));
    expect([response.status, await response.text()]).toEqual([200, INVALID]);
    expect(server.logged().slice(from)).toContain(`"field":"${field}"`);
  });

  test('malformed JSON is refused, and not logged', async () => {
    expect(await (await post('{"text": "739154')).text()).toBe(INVALID);
    expect(server.logged()).not.toContain('"739154');
  });

  test('the limit of 182 is on the newest entry', async () => {
    const call = conEnd();
    expect(await call.send(server, ...Array(10).fill('x'.repeat(182)), '1')).toMatch(/^CON Information/);
    expect(await conEnd().send(server, 'x'.repeat(183))).toBe(INVALID);
  });

  test('a body over 64 KB is refused before it arrives', async () => {
    const sending = request(`${server.url}/api/ussd`, { method: 'POST', headers: { 'content-length': 70_000 } });
    sending.on('error', () => {}).flushHeaders();
    expect((await new Promise((resolve) => sending.on('response', resolve))).statusCode).toBe(413);
    sending.destroy();
  });

  test('/ and /health', async () => {
    expect(await (await get('/')).json()).toMatchObject({ status: 'ok', environment: 'development' });
    expect(await (await get('/health')).json()).toMatchObject({
      status: 'ok',
      database: 'connected',
      uptime: expect.any(Number),
    });
  });

  test('operator routes need the token', async () => {
    for (const path of ['/api/ussd/sessions', '/api/ussd/debug/a']) expect((await get(path, 'wrong')).status).toBe(401);
  });

  test('open sessions are listed a page at a time', async () => {
    const [open, closed] = [conEnd(), conEnd()];
    await open.send(server);
    await closed.send(server, '*');
    const ids = [];
    let page = { nextCursor: '' };
    while (page.nextCursor !== null) {
      page = await (await get(`/api/ussd/sessions?limit=2&cursor=${page.nextCursor}`)).json();
      ids.push(...page.activeSessions);
    }
    expect(ids).toHaveLength(page.count);
    expect(ids).toContain(open.sessionId);
    expect(ids).not.toContain(closed.sessionId);
    expect((await (await get('/api/ussd/sessions?limit=0')).json()).message).toMatch(/^limit: must be/);
  });

  test('the debug route masks secrets and the number, and so does the log', async () => {
    const call = conEnd('+233209876543');
    await call.send(server, '2', '2', 'Ama', '739154');
    const { debugInfo } = await (await get(`/api/ussd/debug/${call.sessionId}`)).json();
    expect(debugInfo).toMatchObject({
      state: 'newPin.repeat',
      status: 'active',
      context: { name: 'Ama', pin: '****' },
    });
    expect(JSON.stringify(debugInfo) + server.logged()).not.toContain('209876543');
    expect((await get('/api/ussd/debug/unknown')).status).toBe(404);
  });
});

needing('postgres')('on PostgreSQL', () => {
  test.each([
    ['development', 200],
    ['production', 403],
  ])('with no token, operator routes in %s answer %i', async (NODE_ENV, status) => {
    const { url } = await serve(app, {
      ...(await sharedSettings()),
      NODE_ENV,
      HOST: '127.0.0.1',
      GATEWAY_AUTH: 'none',
    });
    expect((await fetch(`${url}/api/ussd/sessions`)).status).toBe(status);
  });

  test('expired rows are removed', async () => {
    const settings = await sharedSettings();
    const server = await serve({ ...app, shortcuts: [] }, { ...settings, SESSION_TTL_SECONDS: '2' });
    // The row may be gone before a slow test looks, so the database notes its removal.
    await query(
      settings.DATABASE_URL,
      `create table removed (key text);
      create rule note as on delete to starhash_session do also insert into removed values (old.key)`,
    );
    expect(await conEnd().send(server)).toBe(WELCOME);
    const rows = (table) => query(settings.DATABASE_URL, `select key from ${table}`);
    await until(async () => (await rows('starhash_session')).length === 0);
    expect(await rows('removed')).toHaveLength(1);
  });
});

needing('postgres', 'redis')('when a store goes down', () => {
  test.each([
    ['DATABASE_URL', startPostgres],
    ['REDIS_URL', startRedis],
  ])('at %s, callers get a screen, /health says 503, and service returns by itself', async (setting, start) => {
    const store = await start();
    try {
      const server = await serve(app, { ...(await sharedSettings()), [setting]: store.url });
      const health = async () => (await fetch(`${server.url}/health`)).status;
      const call = conEnd();
      await call.send(server, '1');
      await store.stop();
      expect(await call.send(server, '2')).toBe(UNAVAILABLE);
      expect(await health()).toBe(503);
      await store.start();
      await until(async () => (await health()) === 200);
      expect(await call.post(server)).toMatch(/^CON Opening and using/);
    } finally {
      await store.remove();
    }
  });
});

needing('postgres', 'redis')('when a store hangs', () => {
  test.each([
    ['DATABASE_URL', false],
    ['DATABASE_URL', true],
    ['REDIS_URL', true],
  ])('at %s (with Redis: %s), callers get a screen in time, and service returns by itself', async (setting, redis) => {
    const settings = await sharedSettings({ redis });
    const way = await valve(settings[setting]);
    const server = await serve(app, {
      ...settings,
      [setting]: way.url,
      GATEWAY_DEADLINE_MS: '1000',
      RATE_LIMIT_PER_MINUTE: '1000',
    });
    await conEnd().send(server);
    way.shut();
    // The phone gives up at its own deadline, which is sooner than any store's time-out.
    await testPhone(`${server.url}/api/ussd`, { deadlineMs: 4000 }).dial().expectEnd(UNAVAILABLE.slice(4));
    expect((await fetch(`${server.url}/health`)).status).toBe(503);
    way.open();
    await until(async () => (await conEnd().send(server)) === WELCOME);
  });
});
