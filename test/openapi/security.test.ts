import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { ApiCallError, openApi } from 'starhash/openapi';
import { expect, onTestFinished, test } from 'vitest';
import { httpStub } from '../support/http-stub.js';
import { tempFolder } from '../support/instance.js';
import { ACCOUNT, answer, bank, PAYMENT, started } from './support.js';

const secured = (scheme) => bank({ security: [{ main: ['pay'] }], components: { securitySchemes: { main: scheme } } });
const oauth = secured({ type: 'oauth2', flows: { clientCredentials: { tokenUrl: '/token' } } });
const client = { clientId: 'app', clientSecret: 'hush-hush' };

test.each([
  [{ type: 'apiKey', in: 'header', name: 'X-Key' }, { apiKey: 'k-123' }, { headers: { 'x-key': 'k-123' } }],
  [{ type: 'apiKey', in: 'query', name: 'k' }, { apiKey: { main: 'k+123' } }, { url: '/accounts/7?k=k%2B123' }],
  [{ type: 'apiKey', in: 'cookie', name: 'k' }, { apiKey: 'k-123' }, { headers: { cookie: 'k=k-123' } }],
  [{ type: 'http', scheme: 'bearer' }, { token: 'k-123' }, { headers: { authorization: 'Bearer k-123' } }],
  [
    { type: 'http', scheme: 'basic' },
    { username: 'ama', password: 'k-123' },
    { headers: { authorization: `Basic ${btoa('ama:k-123')}` } },
  ],
])('%j is sent, and is in no error or log even if the API echoes it', async (scheme, options, sent) => {
  const { url, requests } = await httpStub((request, response) => answer(response, 403, { code: 'NO', request }));
  const { failure, logged } = await started(await openApi('bank', secured(scheme), { url, ...options }));
  const error = await failure('getBalance', ACCOUNT);
  expect(requests).toMatchObject([sent]);
  expect(error).toBeInstanceOf(ApiCallError);
  expect(error).toMatchObject({ kind: 'status', operation: 'bank.getBalance', status: 403, body: { code: 'NO' } });
  expect(inspect([error, logged], { depth: 9 })).not.toMatch(new RegExp(`k(-|\\+|%2B)123|${btoa('ama:k-123')}`));
});

test('a call without the credentials that it needs is not sent', async () => {
  const { url, requests } = await httpStub(() => ({}));
  const { failure } = await started(await openApi('bank', oauth, { url }));
  expect(await failure('pay', PAYMENT)).toMatchObject({
    kind: 'credentials',
    message: 'bank.pay: no credentials are set for main.',
  });
  expect(requests).toEqual([]);
});

async function oauthBank(options = {}) {
  const state = { issued: 0, revoked: '' };
  const { url, requests } = await httpStub((request, response) => {
    if (request.url === '/token') return { access_token: `token-${++state.issued}`, expires_in: 600 };
    return request.headers.authorization === state.revoked ? answer(response, 401) : {};
  });
  return { state, requests, ...(await started(await openApi('bank', oauth, { url, ...client, ...options }))) };
}

test('one OAuth2 token serves every call until it is about to expire', async () => {
  const { send, time, state, requests } = await oauthBank();
  await Promise.all([send('getBalance', ACCOUNT), send('pay', PAYMENT)]);
  time.now += 500_000;
  await send('getBalance', ACCOUNT);
  expect(state.issued).toBe(1);
  expect(requests[0]).toMatchObject({
    body: 'grant_type=client_credentials&scope=pay',
    headers: { authorization: `Basic ${btoa('app:hush-hush')}` },
  });
  time.now += 80_000;
  await send('getBalance', ACCOUNT);
  expect(requests.at(-1).headers.authorization).toBe('Bearer token-2');
});

test('a revoked token is replaced, for a write too', async () => {
  const { send, state, requests } = await oauthBank({ clientAuth: 'body' });
  state.revoked = 'Bearer token-1';
  expect((await send('pay', PAYMENT)).status).toBe(200);
  expect(requests.map(({ url }) => url)).toEqual(['/token', '/payments', '/token', '/payments']);
  expect(requests[0].body).toContain('client_id=app&client_secret=hush-hush');
});

test("a token server's refusal fails a write, and its reply is not passed on", async () => {
  const { url } = await httpStub((_, response) => answer(response, 401, { error: 'invalid_client', got: 'hush-hush' }));
  const error = await (await started(await openApi('bank', oauth, { url, ...client }))).failure('pay', PAYMENT);
  expect(error).toMatchObject({ kind: 'credentials', status: 401 });
  expect(error.message).toContain('invalid_client');
  expect(inspect(error)).not.toContain('hush');
});

test('a redirect is not followed, so credentials stay with their host', async () => {
  const other = await httpStub(() => ({}));
  const { url } = await httpStub((_, response) => answer(response, 307, {}, { location: other.url }));
  const { failure } = await started(await openApi('bank', bank(), { url, token: 'k-123' }));
  expect((await failure('getBalance', ACCOUNT)).status).toBe(307);
  expect(other.requests).toEqual([]);
});

test('mutual TLS: a real handshake with a client certificate, refused without one', async () => {
  const folder = tempFolder();
  const file = (name) => join(folder, name);
  const issue = (name, more) => {
    const command = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2 -subj /CN=${name}`;
    const args = `${command} -keyout ${name}.key -out ${name}.pem ${more}`.split(' ');
    execFileSync('openssl', args, { cwd: folder, stdio: 'pipe' });
  };
  issue('ca', '-nodes');
  issue('stranger', '-nodes');
  issue('server', '-nodes -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1');
  issue('client', '-passout pass:sesame -CA ca.pem -CAkey ca.key');
  const [ca, cert, key] = ['ca.pem', 'server.pem', 'server.key'].map((name) => readFileSync(file(name)));
  const seen = [];
  const server = createServer({ ca, cert, key, requestCert: true }, (request, response) => {
    seen.push(request.socket.getPeerCertificate().subject.CN);
    answer(response, 201);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const url = `https://127.0.0.1:${server.address().port}`;
  const connect = async (tls, environment) =>
    started(await openApi('bank', bank(), { url, tls, retries: 0 }), environment);

  const own = { cert: file('client.pem'), key: file('client.key'), passphrase: 'sesame' };
  await (await connect({ ca, ...own })).send('pay', PAYMENT);
  const oneLine = readFileSync(own.key, 'utf8').replaceAll('\n', '\\n');
  const environment = { TLS_CA: file('ca.pem'), TLS_CERT: own.cert, TLS_KEY: oneLine, TLS_PASSPHRASE: 'sesame' };
  await (await connect(undefined, environment)).send('pay', PAYMENT);

  expect(await (await connect({ ca })).failure('getBalance', ACCOUNT)).toBeInstanceOf(ApiCallError);
  const stranger = await connect({ ca, cert: file('stranger.pem'), key: file('stranger.key') });
  expect(await stranger.failure('getBalance', ACCOUNT)).toBeInstanceOf(ApiCallError);
  // Without the authority, it is the client that refuses the server.
  expect((await (await connect(own)).failure('pay', PAYMENT)).kind).toBe('unreachable');
  await expect(connect({ ...own, passphrase: 'wrong' })).rejects.toThrow('TLS options of "bank" cannot be used');
  expect(seen).toEqual(['client', 'client']);
});
