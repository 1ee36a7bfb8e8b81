import { generateKeyPairSync } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { jwtVerify } from 'jose';
import { flow, loadSettings } from 'starhash';
import { collect, declineReason, simSwapped } from 'starhash/payments';
import { describe, expect, onTestFinished, test } from 'vitest';
import { httpClient } from '../../src/integrations/http/send.js';
import { camara } from '../../src/integrations/sim-swap/camara.js';
import { readEnvFile } from '../../src/server/settings/env-file.js';
import { camaraKey } from '../../src/server/settings/sim-swap-settings.js';
import { flowOf } from '../support/dialogues.js';
import { httpStub } from '../support/http-stub.js';
import { conEnd, serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { PHONE, shopWith } from './shop.js';

const { call, end } = flow();
const TOKEN = { access_token: 't1', expires_in: 60 };
const refusal = (status, code, headers) => (response) =>
  response.writeHead(status, headers).end(JSON.stringify({ code }));
const busy = (seconds) => refusal(429, 'TOO_MANY_REQUESTS', seconds && { 'retry-after': seconds });
const ec = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 });
const pemOf = (key, type = 'pkcs8', more = {}) => key.export({ format: 'pem', type, ...more });

/** An operator that gives these answers in turn, and then good ones. */
async function operator({ checks = [], logins = [] } = {}) {
  const { url, requests } = await httpStub(({ url }, response) => {
    const answer = url === '/token' ? (logins.shift() ?? TOKEN) : (checks.shift() ?? { swapped: false });
    return typeof answer === 'function' ? void answer(response) : answer;
  });
  const env = { CAMARA_SIM_SWAP_URL: `${url}/sim-swap/v2`, CAMARA_TOKEN_URL: `${url}/token`, CAMARA_CLIENT_ID: 'shop' };
  const to = (end) => requests.filter((request) => request.url.endsWith(end));
  return { env, checks: () => to('/check'), logins: () => to('/token') };
}

function checkBy({ env }) {
  const { send, close } = httpClient();
  onTestFinished(close);
  const client = { tokenUrl: env.CAMARA_TOKEN_URL, id: 'shop', proof: 'secret', scope: 'sim-swap:check' };
  const tokens = async ({ renew }) => (await renew()).token;
  const check = camara({ url: env.CAMARA_SIM_SWAP_URL, client }, { send, tokens });
  return (timeLeftMs = 20_000) => check(PHONE, 72, new AbortController().signal, timeLeftMs);
}

describe("CAMARA's check", () => {
  test.each([
    ['a 429', busy()],
    ['a 503', refusal(503)],
    ['a page from a proxy', (response) => response.writeHead(502).end('<html>')],
    ['a dropped connection', (response) => response.destroy()],
  ])('is tried again after %s, at its login too', async (_, fault) => {
    const server = await operator({ logins: [fault], checks: [fault, { swapped: true }] });
    expect([await checkBy(server)(), server.checks().length]).toEqual([true, 2]);
  });

  test('waits as long as Retry-After says', async () => {
    const times = [];
    const noted = (answer) => (response) => times.push(performance.now()) && answer(response);
    const server = await operator({
      checks: [noted(busy('1')), noted((response) => response.end('{"swapped":true}'))],
    });
    expect(await checkBy(server)()).toBe(true);
    expect(times[1] - times[0]).toBeGreaterThanOrEqual(1000);
  });

  test.each([
    ['seconds', () => '120'],
    ['a date', () => new Date(Date.now() + 120_000).toUTCString()],
  ])(
    'gives up at once on a Retry-After in %s that it has no time for, and holds the next check back',
    async (_, when) => {
      const server = await operator({ logins: [busy(when())] });
      const check = checkBy(server);
      for (const _ of [1, 2]) await expect(check()).rejects.toThrow('Its login answered with status 429');
      expect([server.logins().length, server.checks().length]).toEqual([1, 0]);
    },
  );

  test('stops after four tries, or when its time is up', async () => {
    const server = await operator({ checks: [...Array(4).fill(refusal(500)), () => {}] });
    const check = checkBy(server);
    await expect(check()).rejects.toThrow('Its server answered with status 500');
    expect(server.checks()).toHaveLength(4);
    await expect(check(300)).rejects.toThrow('no answer in time');
  });

  test.each([
    [422, 'SERVICE_NOT_APPLICABLE', 'otherNetwork'],
    [404, 'IDENTIFIER_NOT_FOUND', 'otherNetwork'],
    [404, 'NOT_FOUND', 'an error'],
    [422, 'UNNECESSARY_IDENTIFIER', 'an error'],
    [403, 'PERMISSION_DENIED', 'an error'],
    [400, 'OUT_OF_RANGE', 'an error'],
  ])('takes %i %s as %s, and asks once', async (status, code, meaning) => {
    const server = await operator({ checks: [refusal(status, code)] });
    const answer = await checkBy(server)().catch(({ message }) => message.includes(code) && 'an error');
    expect([answer, server.checks().length]).toEqual([meaning, 1]);
  });
});

describe('a private key in .env', () => {
  const base = {
    CAMARA_SIM_SWAP_URL: 'http://127.0.0.1/v2',
    CAMARA_TOKEN_URL: 'http://127.0.0.1/t',
    CAMARA_CLIENT_ID: 'c',
  };
  const pem = pemOf(rsa.privateKey);
  const jwk = JSON.stringify(rsa.privateKey.export({ format: 'jwk' }));

  test.each([
    ['quoted lines', `"${pem}"`],
    ['bare lines from Windows', pem.replaceAll('\n', '\r\n')],
    ['bare lines after another block', `-----BEGIN EC PARAMETERS-----\nBggq\n-----END EC PARAMETERS-----\n${pem}`],
    ['escaped line ends', `"${pem.replaceAll('\n', '\\n')}"`],
    ['line ends escaped twice', pem.replaceAll('\n', '\\\\r\\\\n')],
    ['spaces for line ends', pem.replaceAll('\n', ' ')],
    ['no line ends', pem.replaceAll('\n', '')],
    ['two pairs of quotes', `'"${pem}"'`],
    ['its base64 alone', pem.replace(/-.*-|\n/g, '')],
    ['the file in base64', btoa(pem)],
    ['PKCS #1', `'${pemOf(rsa.privateKey, 'pkcs1')}'`],
    ['a JWK', jwk],
    ['a JWK set', `'{"keys":[${jwk}]}'`],
  ])('is read as %s', (_, written) => {
    const folder = mkdtempSync(`${tmpdir()}/key-`);
    onTestFinished(() => rmSync(folder, { recursive: true }));
    writeFileSync(`${folder}/.env`, `CAMARA_PRIVATE_KEY=${written}\nCAMARA_KEY_ID=k1\n`);
    const { key, algorithm, id } = camaraKey(loadSettings({ ...base, ...readEnvFile(`${folder}/.env`) }));
    expect([key.equals(rsa.privateKey), algorithm, id]).toEqual([true, 'RS256', 'k1']);
  });

  test("is found after openssl's EC PARAMETERS, and a JWK gives its own id and algorithm", () => {
    const parameters = '-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n';
    expect(camaraKey({ CAMARA_PRIVATE_KEY: parameters + pemOf(ec.privateKey, 'sec1') }).algorithm).toBe('ES256');
    const CAMARA_PRIVATE_KEY = JSON.stringify({ ...JSON.parse(jwk), kid: 'k2', alg: 'PS256' });
    expect(camaraKey({ CAMARA_PRIVATE_KEY })).toMatchObject({ algorithm: 'PS256', id: 'k2' });
  });

  test.each([
    ['this is the public one', pemOf(rsa.publicKey, 'spki')],
    ['this is the public one', JSON.stringify(ec.publicKey.export({ format: 'jwk' }))],
    ['has a passphrase', pemOf(ec.privateKey, 'pkcs8', { cipher: 'aes-256-cbc', passphrase: 'p' })],
    ['is cut short', pem.slice(0, 400)],
    ['not the name of a file', './keys/camara.pem'],
    ['RSA of 2048 bits or more', pemOf(generateKeyPairSync('rsa', { modulusLength: 1024 }).privateKey)],
    ['this key can sign with: RS256', pem, { CAMARA_KEY_ALGORITHM: 'ES256' }],
    ['two logins', pem, { CAMARA_CLIENT_SECRET: 's' }],
    ['needs CAMARA_TOKEN_URL', pem, { CAMARA_TOKEN_URL: '' }],
  ])('is refused with "%s", and not quoted', (cause, CAMARA_PRIVATE_KEY, more = {}) => {
    const load = () => loadSettings({ ...base, CAMARA_PRIVATE_KEY, ...more });
    expect(load).toThrow(cause);
    expect(load).not.toThrow(CAMARA_PRIVATE_KEY.slice(-60, -40) || CAMARA_PRIVATE_KEY);
  });
});

needing('postgres')('an app with a SIM check', () => {
  const guarded = flowOf({
    check: call(simSwapped, { done: 'yes', failed: 'no' }),
    yes: end('Welcome'),
    no: end('Visit us'),
  });

  test.each([
    ['ES256', ec, {}],
    ['PS256', rsa, { CAMARA_KEY_ALGORITHM: 'ps256', CAMARA_AUDIENCE: 'https://issuer.example' }],
  ])('logs in by private_key_jwt with %s, never twice with one assertion', async (alg, pair, more) => {
    const { env, logins, checks } = await operator({ logins: [busy()] });
    const key = { CAMARA_PRIVATE_KEY: pemOf(pair.privateKey), CAMARA_KEY_ID: 'k1' };
    const server = await serve({ machine: guarded }, { ...(await sharedSettings()), ...env, ...key, ...more });
    for (const _ of [1, 2]) expect(await conEnd(PHONE).send(server)).toBe('END Welcome');

    const ids = new Set();
    for (const { headers, body } of logins()) {
      const { client_assertion, ...form } = Object.fromEntries(new URLSearchParams(body));
      expect([headers.authorization, form]).toEqual([
        undefined,
        {
          grant_type: 'client_credentials',
          scope: 'sim-swap:check',
          client_id: 'shop',
          client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
        },
      ]);
      const audience = more.CAMARA_AUDIENCE ?? env.CAMARA_TOKEN_URL;
      const rules = { issuer: 'shop', subject: 'shop', audience, maxTokenAge: 300, requiredClaims: ['jti'] };
      const { payload, protectedHeader } = await jwtVerify(client_assertion, pair.publicKey, rules);
      expect(protectedHeader).toMatchObject({ alg, kid: 'k1' });
      expect(payload.exp - payload.iat).toBeLessThanOrEqual(300);
      ids.add(payload.jti);
    }
    expect([logins().length, ids.size]).toEqual([2, 2]);
    expect(checks().map(({ headers, json }) => [headers.authorization, json])).toEqual(
      Array(2).fill(['Bearer t1', { phoneNumber: PHONE, maxAge: 72 }]),
    );
  });

  test.each([
    ['', 'END Visit us'],
    ['flow', 'END Not paid: unavailable'],
    ['flow,pay-out', 'END Not paid: unavailable'],
    ['flow,collect', 'END Approve the payment'],
  ])('lets a number of another network pass only in "%s"', async (SIM_SWAP_OTHER_NETWORKS_PASS, screen) => {
    const { env } = await operator({ checks: Array(2).fill(refusal(422, 'SERVICE_NOT_APPLICABLE')) });
    const failed = { next: 'unpaid', set: (_, { value }) => ({ why: declineReason(value) }) };
    const machine = flowOf({
      check: call(simSwapped, { done: 'pay', failed: 'no' }),
      pay: call(collect, { input: () => ({ amount: 100, reference: 'A' }), done: 'no', failed }),
      unpaid: end(({ why }) => `Not paid: ${why}`),
      no: end('Visit us'),
    });
    const settings = { ...(await sharedSettings()), ...env, CAMARA_CLIENT_SECRET: 's', SIM_SWAP_OTHER_NETWORKS_PASS };
    expect(await conEnd(PHONE).send(await serve({ machine }, settings))).toContain(screen);
  });

  /** A paid caller's pay-out meets a Retry-After that no hop has time for. Another instance has not heard of it. */
  async function putOffPayOut(...later) {
    const { env, checks } = await operator({ checks: [{ swapped: false }, busy('120'), ...later] });
    const shop = await shopWith('momo', { env: { ...env, CAMARA_CLIENT_SECRET: 's' }, isInStock: false });
    await shop.buy();
    await shop.answer('approve');
    const isWaiting = ({ error }) => error?.includes('status 429');
    await until(
      async () => (await shop.api('/api/writes?state=pending')).writes.some(isWaiting),
      'a pay-out that waits',
    );
    expect([shop.sent('transfer'), checks().length]).toEqual([[], 2]);
    // A release that reads only format 1 would send it unchecked.
    const formats = await query(shop.settings.DATABASE_URL, 'select format from starhash_payment order by created_at');
    expect(formats).toEqual([{ format: 1 }, { format: 2 }]);
    async function restart() {
      await shop.server.close();
      await shop.start({ PORT: new URL(shop.settings.PAYMENT_CALLBACK_URL).port });
      shop.skip(30_000);
    }
    return { shop, restart };
  }

  test('sends a pay-out once its check can be made', async () => {
    const { shop, restart } = await putOffPayOut();
    await restart();
    expect([await shop.sms(), shop.sent('transfer').length]).toEqual([['Refunded.'], 1]);
  });

  test.each([
    ['simSwapped', { swapped: true }],
    ['PERMISSION_DENIED', refusal(403, 'PERMISSION_DENIED')],
  ])('never sends one whose later check says %s', async (cause, answer) => {
    const { shop, restart } = await putOffPayOut(answer);
    await restart();
    await until(async () => (await shop.api('/api/writes')).writes.some(({ error }) => error?.includes(cause)), cause);
    expect(shop.sent('transfer')).toEqual([]);
  });

  test('declines one whose check stays busy', async () => {
    const { shop } = await putOffPayOut();
    shop.skip(8 * 60_000);
    const isDeclined = ({ state, error }) => state === 'failed' && /not be sent in time.*SIM-swap check/.test(error);
    await until(async () => (await shop.api('/api/writes')).writes.some(isDeclined), 'a decline');
    expect(shop.sent('transfer')).toEqual([]);
  });
});
