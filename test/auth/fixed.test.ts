import { describe, expect, test, vi } from 'vitest';
import { basicAuth } from '../../src/server/auth/basic.js';
import { tokenAuth } from '../../src/server/auth/token.js';

const basic = (pair, encoding) => ({ authorization: `Basic ${Buffer.from(pair, encoding).toString('base64')}` });

describe('basicAuth', () => {
  const auth = basicAuth({
    users: [
      { username: 'ama', password: 'a:b:c', roles: ['admin'] },
      { username: 'zoé', password: 'pɛ€' },
    ],
  });

  test('takes colons in a password, and UTF-8 in either spelling', async () => {
    expect(await auth.authenticate(basic('ama:a:b:c'))).toEqual({ username: 'ama', roles: ['admin'] });
    for (const form of ['NFC', 'NFD'])
      expect(await auth.authenticate(basic('zoé:pɛ€'.normalize(form)))).toEqual({ username: 'zoé', roles: [] });
  });

  test.each([
    ['no header', {}],
    ['a wrong password', basic('ama:a:b')],
    ["another user's password", basic('ama:pɛ€')],
    ['an unknown user', basic('kofi:a:b:c')],
    ['another scheme', { authorization: basic('ama:a:b:c').authorization.replace('Basic', 'Bearer') }],
    ['bad base64', { authorization: `${basic('ama:a:b:c').authorization}!` }],
  ])('refuses %s', async (_, headers) => expect(await auth.authenticate(headers)).toBeUndefined());

  test.each([
    [true, { username: 'ama', roles: [] }],
    [
      { userId: '7', roles: ['read'] },
      { username: 'ama', userId: '7', roles: ['read'] },
    ],
    [false, undefined],
    [undefined, undefined],
    ['wrong password', undefined],
  ])('a function may answer %j', async (verdict, user) => {
    const users = vi.fn().mockResolvedValue(verdict);
    expect(await basicAuth({ users }).authenticate(basic('ama:x:y'))).toEqual(user);
    expect(users).toHaveBeenCalledWith('ama', 'x:y');
  });

  test.each([basic('ama'), basic(':x'), basic('ama\0:x'), basic('zoé:x', 'latin1')])(
    'a function never sees malformed credentials: %j',
    async (headers) => expect(await basicAuth({ users: () => true }).authenticate(headers)).toBeUndefined(),
  );

  test('quotes its realm', () => {
    expect(basicAuth({ users: () => true, realm: 'a "b"' }).challenge).toBe('Basic realm="a \\"b\\"", charset="UTF-8"');
  });

  test.each([
    [{ users: [] }, 'needs users'],
    [{ users: [{ username: 'a:b', password: 'x' }] }, 'no colon'],
    [{ users: [{ username: 'a', password: '' }] }, 'a password'],
    [{ users: [{ username: 'a', password: 'x', roles: 'admin' }] }, 'as a list'],
    [{ users: () => true, realm: 'a\nb' }, 'plain ASCII'],
  ])('throws at once for %j', (options, message) => expect(() => basicAuth(options)).toThrow(message));
});

describe('tokenAuth', () => {
  test('takes its Bearer token and nothing else', async () => {
    const auth = tokenAuth({ token: 'sesame' });
    expect(await auth.authenticate({ authorization: 'bearer sesame' })).toEqual({ roles: [] });
    for (const authorization of [undefined, 'sesame', 'Bearer', 'Bearer sesam', 'Bearer sesame1', 'Basic sesame'])
      expect(await auth.authenticate({ authorization })).toBeUndefined();
  });

  test('takes a key in its header only', async () => {
    const user = { username: 'provider', roles: ['callback'] };
    const auth = tokenAuth({ token: 'sesame', header: 'X-Api-Key', user });
    expect(await auth.authenticate({ 'x-api-key': 'sesame' })).toEqual(user);
    expect(await auth.authenticate({ 'x-api-key': 'other', authorization: 'Bearer sesame' })).toBeUndefined();
  });

  test.each([
    [{}, 'needs a token'],
    [{ token: '' }, 'needs a token'],
    [{ token: 'x\n' }, 'line break'],
    [{ token: 'x', header: 'Api Key' }, 'X-Api-Key'],
  ])('throws at once for %j', (options, message) => expect(() => tokenAuth(options)).toThrow(message));
});
