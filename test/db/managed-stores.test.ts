import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { flow, loadSettings, sendSms } from 'starhash';
import { expect, inject, onTestFinished, test } from 'vitest';
import { openPostgres } from '../../src/db/postgres.js';
import { openRedis } from '../../src/db/redis.js';
import { redisGroupOf } from '../../src/db/redis-address.js';
import { flowOf } from '../support/dialogues.js';
import { conEnd, serve, startInstance, tempFolder } from '../support/instance.js';
import { freePort, makeCertificate, startPostgres, startRedis, until } from '../support/servers.js';
import { needing, query, sharedSettings, silentLog } from '../support/stores.js';

const { call, end } = flow();
const app = {
  machine: flowOf({ text: call(sendSms, { input: () => ({ text: 'Hello' }), done: 'bye' }), bye: end('Bye') }),
};

test('a URL names the sentinels or the nodes, with their logins', () => {
  expect(redisGroupOf('rediss+sentinel://ama:p%40ss@a.example,[::1]:5000/main/2?sentinelPassword=x')).toMatchObject({
    kind: 'sentinel',
    isSecure: true,
    username: 'ama',
    password: 'p@ss',
    name: 'main',
    db: 2,
    sentinelPassword: 'x',
    nodes: [
      { host: 'a.example', port: 26379 },
      { host: '::1', port: 5000 },
    ],
  });
  expect(redisGroupOf('redis+cluster://:100%@a,b:7001')).toMatchObject({
    password: '100%',
    nodes: [{ port: 6379 }, { port: 7001 }],
  });
});

test.each([
  'redis+sentinel://a,b',
  'redis+cluster://a/1',
  'redis+cluster://a,,b',
  'redis+sentinel://a/main/x',
  'redis://a:1,b:2',
])('%s is refused', (REDIS_URL) =>
  expect(() => loadSettings({ REDIS_URL })).toThrow('redis+sentinel://host1,host2/name'),
);

test.each(['redis+sentinel://127.0.0.1:PORT/main', 'redis+cluster://127.0.0.1:PORT'])(
  '%s stops the start if nothing answers',
  async (url) => {
    await expect(openRedis(url.replace('PORT', await freePort()), silentLog)).rejects.toThrow(
      'Cannot reach Redis at REDIS_URL',
    );
  },
);

test('rediss:// sends the name of its host, and says what to do about an unknown CA', async () => {
  const folder = tempFolder();
  const cert = readFileSync(makeCertificate(folder));
  const names = [];
  const SNICallback = (name, done) => names.push(name) && done(null);
  const server = createServer({ cert, key: readFileSync(join(folder, 'server.key')), SNICallback }).listen(
    0,
    '127.0.0.1',
  );
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  await expect(openRedis(`rediss://localhost:${server.address().port}`, silentLog)).rejects.toThrow(
    'NODE_EXTRA_CA_CERTS',
  );
  expect(names).toContain('localhost');
});

needing('postgres', 'redis')('Redis', () => {
  test.each([
    ['/99', 'it has no database 99'],
    ['/sessions', 'must be a database number'],
  ])('with the path %s stops the start', (path, message) =>
    expect(openRedis(inject('redis') + path, silentLog)).rejects.toThrow(message),
  );

  test('serves over TLS with a CA of its own', async () => {
    const folder = tempFolder();
    const [ca, port] = [makeCertificate(folder), await freePort()];
    const args = [
      '--tls-port',
      port,
      '--tls-cert-file',
      ca,
      '--tls-key-file',
      join(folder, 'server.key'),
      '--tls-auth-clients',
      'no',
    ];
    onTestFinished((await startRedis({ args })).remove);
    const env = { ...(await sharedSettings()), REDIS_URL: `rediss://localhost:${port}/3`, NODE_EXTRA_CA_CERTS: ca };
    expect(await conEnd().send(await startInstance(env, 'fixtures/failing-app.ts'))).toBe('END Sorry');
  });
});

needing('postgres')('PostgreSQL', () => {
  test('with a private CA names the fix, and each fix works', async () => {
    const { url: byAddress, ca, remove } = await startPostgres({ tls: true });
    onTestFinished(remove);
    const open = async (url) => (await openPostgres(url, 1, silentLog)).destroy();
    const url = byAddress.replace('127.0.0.1', 'localhost');
    await expect(open(`${url}?sslmode=require`)).rejects.toThrow('sslmode=verify-full&sslrootcert=');
    await open(`${url}?sslmode=verify-full&sslrootcert=${ca}`);
    await open(`${url}?sslmode=no-verify`);
    await open(`${byAddress}?uselibpqcompat=true&sslmode=verify-ca&sslrootcert=${ca}`);
  });

  async function withRole(grants) {
    const settings = await sharedSettings();
    const role = `role_${randomBytes(4).toString('hex')}`;
    const asAdmin = (text) => query(settings.DATABASE_URL, text.replaceAll('ROLE', role));
    await asAdmin(`create role ROLE login; revoke create on schema public from public; ${grants}`);
    const start = () =>
      serve(app, { ...settings, DATABASE_URL: settings.DATABASE_URL.replace('postgres@', `${role}@`) });
    async function works() {
      const server = await start();
      expect(await conEnd().send(server)).toBe('END Bye');
      await until(async () => (await (await fetch(`${server.url}/api/sms`)).json()).messages[0].status === 'outbox');
      await server.close();
    }
    return { start, works, asAdmin };
  }

  test('serves a role that owns only a schema, whose queue stays there when it gets more rights', async () => {
    const { works, asAdmin } = await withRole('create schema authorization ROLE');
    await works();
    await asAdmin('alter role ROLE superuser');
    await works();
    expect(await asAdmin("select 1 from pg_namespace where nspname = 'starhash_jobs'")).toEqual([]);
  });

  test.each([
    ['create schema ussd authorization ROLE', 'set search_path', 'alter role ROLE set search_path = ussd'],
    [
      'create schema authorization ROLE; create table ROLE.job ()',
      'create schema starhash_jobs authorization',
      'create schema starhash_jobs authorization ROLE',
    ],
  ])('after "%s" names the fix, which works', async (grants, message, fix) => {
    const { start, works, asAdmin } = await withRole(grants);
    await expect(start()).rejects.toThrow(message);
    await asAdmin(fix);
    await works();
  });
});
