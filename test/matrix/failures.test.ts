import { inspect } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { Keyring } from '../../src/engine/keyring.js';
import { matrixPassword } from '../../src/integrations/matrix/credentials.js';
import { MAX_ITEM_BYTES } from '../../src/integrations/matrix/items.js';
import { openVault } from '../../src/integrations/matrix/open-vault.js';
import { httpStub } from '../support/http-stub.js';
import { needing } from '../support/stores.js';
import { SHARED_SECRET, startSynapse } from '../support/synapse.js';
import { newOwner, relay } from './people.js';

const keys = new Keyring('a key');
const { address } = newOwner();
const failureAt = ({ url }, patience) =>
  openVault({ homeserver: url }, keys, patience)
    .readAll(address)
    .catch((error) => error);

test.each([
  [500, 'M_UNKNOWN', false],
  [404, undefined, false],
  [200, undefined, false],
  [403, 'M_USER_DEACTIVATED', true],
])('status %i with %s: permanent is %s, and an echoed password is dropped', async (status, errcode, permanent) => {
  const stub = await httpStub(({ body }, response) => {
    response.writeHead(status, { 'content-type': 'application/json' });
    return { errcode, error: body };
  });
  const error = await failureAt(stub);
  expect(error).toMatchObject({ name: 'VaultError', permanent });
  expect(stub.requests[0].body).toContain(matrixPassword(keys, address));
  expect(inspect(error)).not.toContain(matrixPassword(keys, address));
});

test('a silent homeserver times out', async () => {
  const error = await failureAt(await httpStub(() => {}), { timeoutMs: 100 });
  expect(error).toMatchObject({ permanent: false, message: expect.stringContaining('no answer in 100 ms') });
});

test.each([
  [{ retry_after_ms: 100 }, '1', 3],
  [{}, '3600', 1],
])('waits for a 429 with %j and Retry-After %s are bounded', async (body, header, requests) => {
  const stub = await httpStub((_, response) => {
    response.writeHead(429, { 'content-type': 'application/json', 'retry-after': header });
    return { errcode: 'M_LIMIT_EXCEEDED', ...body };
  });
  const error = await failureAt(stub, { rateLimitMs: 250 });
  expect(error).toMatchObject({ permanent: false, message: expect.stringContaining('429 M_LIMIT_EXCEEDED') });
  expect(stub.requests).toHaveLength(requests);
});

test.each([
  ['a wallet address', ['not an address', 'profile', 1]],
  ['1 to 256 characters', [address, '', 1]],
  ['not a JSON value', [address, 'profile', undefined]],
  ['not a JSON value', [address, 'profile', 1n]],
  ['the limit is', [address, 'profile', 'x'.repeat(MAX_ITEM_BYTES - 1)]],
])('bad input is refused before any request: %s', async (message, args) => {
  const stub = await httpStub(() => ({}));
  const error = await openVault({ homeserver: stub.url }, keys)
    .put(...args)
    .catch((error) => error);
  expect(error).toMatchObject({ permanent: true, message: expect.stringContaining(message) });
  expect(stub.requests).toEqual([]);
});

needing('synapse')("Synapse's rate limits", () => {
  test('are waited out', async () => {
    const limited = await startSynapse({ rc_message: { per_second: 1, burst_count: 2 } });
    onTestFinished(limited.remove);
    const { url, seen } = await relay(limited.url);
    const vault = openVault({ homeserver: url, sharedSecret: SHARED_SECRET }, keys);
    await vault.ensure({ address });
    const items = { a: 1, b: 2, c: 3, d: 4 };
    await Promise.all(Object.entries(items).map(([name, value]) => vault.put(address, name, value)));
    expect(await vault.readAll(address)).toEqual(items);
    const refused = seen.filter(({ status }) => status === 429).length;
    expect(refused).toBeGreaterThan(0);
    // Retrying without the wait would be refused hundreds of times.
    expect(refused).toBeLessThan(25);
  });
});
