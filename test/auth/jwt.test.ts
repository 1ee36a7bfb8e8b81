import { generateKeyPairSync } from 'node:crypto';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { jwtAuth } from '../../src/server/auth/jwt.js';
import { bearer, hmacToken, inSeconds, jwksServer, signer, unsignedToken } from '../support/jwt.js';
import { freePort } from '../support/servers.js';

const secret = 'a-secret-of-at-least-thirty-two-bytes';
const expected = { audience: 'ussd', issuer: 'idp' };
const good = { sub: 'u1', aud: 'ussd', iss: 'idp', roles: ['admin'] };
const user = { userId: 'u1', roles: ['admin'] };
const rsa = signer('RS256');
const check = (auth, token) => auth.authenticate(bearer(token));

function clock() {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  return (seconds) => vi.setSystemTime(Date.now() + seconds * 1000);
}

describe.each([
  ['a JWKS', async (key) => ({ jwksUrl: (await jwksServer(key)).url })],
  ['a public key', (key) => ({ publicKey: key.pem })],
  ['a function', (key) => ({ key: async ({ kid }) => (kid === key.kid ? { publicKey: key.pem } : undefined) })],
])('with %s', (_, source) => {
  test.each(['RS256', 'ES256', 'EdDSA'])('takes %s', async (alg) => {
    const key = alg === 'RS256' ? rsa : signer(alg);
    expect(await check(jwtAuth({ ...(await source(key)), ...expected }), key.sign(good))).toEqual(user);
  });

  const { kid } = rsa;
  test.each([
    ['has expired', rsa.sign({ ...good, exp: inSeconds(-6) })],
    ['never expires', rsa.sign({ ...good, exp: undefined })],
    ['is not valid yet', rsa.sign({ ...good, nbf: inSeconds(3000) })],
    ['is for another audience', rsa.sign({ ...good, aud: 'other' })],
    ['has no audience', rsa.sign({ ...good, aud: undefined })],
    ['is from another issuer', rsa.sign({ ...good, iss: 'other' })],
    ['is unsigned', unsignedToken(good, { kid })],
    ['says it is unsigned, and has a signature', rsa.sign(good, { alg: 'none' })],
    ['has the public key as its HMAC secret', hmacToken(rsa.pem, good, { kid })],
    ["is signed by a stranger under the key's id", signer('RS256').sign(good, { kid })],
    ['is signed with another kind of key', signer().sign(good, { kid })],
    ['has a key id that is not text', rsa.sign(good, { kid: {} })],
    ['is not a JWT', 'a.b.c'],
  ])('refuses a token that %s', async (_, token) => {
    expect(await check(jwtAuth({ ...(await source(rsa)), ...expected }), token)).toBeUndefined();
  });
});

describe('a JWKS', () => {
  async function setUp() {
    const [old, next] = [signer(), signer()];
    const jwks = await jwksServer(old);
    return { old, next, jwks, wait: clock(), auth: jwtAuth({ jwksUrl: jwks.url }) };
  }

  test('is fetched again for a new key, after a cool-down, and the old key then stops working', async () => {
    const { old, next, jwks, wait, auth } = await setUp();
    expect(await Promise.all([1, 2].map(() => check(auth, old.sign(good))))).toEqual([user, user]);
    jwks.signers = [next];
    wait(9);
    expect(await check(auth, next.sign(good))).toBeUndefined();
    expect(jwks.requests).toHaveLength(1);
    wait(1);
    expect(await check(auth, next.sign(good))).toEqual(user);
    expect(await check(auth, old.sign(good))).toBeUndefined();
    expect(jwks.requests).toHaveLength(2);
  });

  test('drops a withdrawn key in five minutes, though no new key is seen', async () => {
    const { old, next, jwks, wait, auth } = await setUp();
    await check(auth, old.sign(good));
    jwks.signers = [next];
    wait(299);
    expect(await check(auth, old.sign(good))).toEqual(user);
    wait(1);
    expect(await check(auth, old.sign(good))).toBeUndefined();
  });

  test('tries each key for a token that names none', async () => {
    const { old, next, jwks, auth } = await setUp();
    jwks.signers = [old, next];
    expect(await check(auth, next.sign(good, { kid: undefined }))).toEqual(user);
  });

  test('that is down serves from the cache, then cannot tell, is not hammered, and recovers', async () => {
    const { old, jwks, wait, auth } = await setUp();
    await check(auth, old.sign(good));
    jwks.down = true;
    expect(await check(auth, old.sign(good))).toEqual(user);
    wait(300);
    for (const _ of [1, 2, 3]) await expect(check(auth, old.sign(good))).rejects.toThrow('Cannot get the signing keys');
    expect(jwks.requests).toHaveLength(2);
    jwks.down = false;
    wait(2);
    expect(await check(auth, old.sign(good))).toEqual(user);
  });

  test('that is unreachable gives an error with no token or query in it', async () => {
    const url = `http://127.0.0.1:${await freePort()}/certs`;
    const auth = jwtAuth({ jwksUrl: `${url}?key=private` });
    await expect(check(auth, rsa.sign(good))).rejects.toEqual(
      new Error(`Cannot get the signing keys from ${url}: ECONNREFUSED.`),
    );
    expect(await check(auth, 'a-fixed-token')).toBeUndefined();
  });
});

test('takes any listed secret, and no other', async () => {
  const auth = jwtAuth({ secret: [secret, `${secret}2`] });
  for (const each of [secret, `${secret}2`]) expect(await check(auth, hmacToken(each, good))).toEqual(user);
  for (const token of [hmacToken(`${secret}3`, good), unsignedToken(good), rsa.sign(good)])
    expect(await check(auth, token)).toBeUndefined();
});

test('reads a cookie only if told to, and only without a Bearer token', async () => {
  const cookie = `my_jwt=x; jwt="${hmacToken(secret, good)}"; b=2`;
  const auth = jwtAuth({ secret, cookie: 'jwt' });
  expect(await auth.authenticate({ cookie })).toEqual(user);
  expect(await auth.authenticate({ cookie, ...bearer('bad') })).toBeUndefined();
  expect(await auth.authenticate({})).toBeUndefined();
  expect(await jwtAuth({ secret }).authenticate({ cookie })).toBeUndefined();
});

describe('claims', () => {
  const keycloak = (claims) =>
    check(jwtAuth({ secret, audience: 'ussd', claims: 'keycloak' }), hmacToken(secret, { ...good, ...claims }));

  test("of Keycloak give the realm's roles and this client's", async () => {
    const same = { name: 'Ama Mensah', tenantId: 't', tenantName: 'T', businessUnitName: 'Accra' };
    expect(
      await keycloak({
        ...same,
        typ: 'Bearer',
        aud: ['ussd', 'shop'],
        sid: 's1',
        preferred_username: 'ama',
        businessUnitId: 4,
        realm_access: { roles: ['staff'] },
        resource_access: { ussd: { roles: ['read', 'staff'] }, shop: { roles: ['admin'] } },
      }),
    ).toEqual({
      ...same,
      sessionId: 's1',
      userId: 'u1',
      username: 'ama',
      businessUnitId: '4',
      roles: ['staff', 'read'],
    });
  });

  test('of Keycloak may be old, null or missing', async () => {
    expect(await keycloak({ session_state: 's0', tenantId: null, realm_access: null })).toEqual({
      sessionId: 's0',
      userId: 'u1',
      roles: [],
    });
  });

  test("of Keycloak's ID token give no access", async () => expect(await keycloak({ typ: 'ID' })).toBeUndefined());

  test('may be mapped by a function', async () => {
    const auth = jwtAuth({ secret, claims: ({ scope }) => ({ roles: scope.split(' ') }) });
    expect(await check(auth, hmacToken(secret, { scope: 'a b' }))).toEqual({ roles: ['a', 'b'] });
  });
});

const weak = generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey.export({ type: 'spki', format: 'pem' });
test.each([
  ['exactly one', {}],
  ['exactly one', { secret, publicKey: rsa.pem }],
  ['32 bytes', { secret: 'short' }],
  ['empty list', { secret: [] }],
  ['as `publicKey`', { secret: rsa.pem }],
  ['PEM text', { publicKey: 'MIIB' }],
  ['2048 bits', { publicKey: weak }],
  ['must be a function', { key: secret }],
  ['https://host/path', { jwksUrl: 'certs' }],
  ['leave it out', { secret, audience: '' }],
  ['access_token', { secret, cookie: 'a b' }],
  ["'keycloak'", { secret, claims: 'Keycloak' }],
])('bad options throw at once: %s', (message, options) => expect(() => jwtAuth(options)).toThrow(message));
