import { createECDH, createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { toBech32 } from '@cosmjs/encoding';
import { onTestFinished } from 'vitest';
import { matrixPassword } from '../../src/integrations/matrix/credentials.js';
import { matrixCaller, SERVER_NAME } from '../support/synapse.js';

export function addressOf(publicKey) {
  return toBech32('ixo', createHash('ripemd160').update(createHash('sha256').update(publicKey).digest()).digest());
}

export function newOwner() {
  const privateKey = randomBytes(32);
  const curve = createECDH('secp256k1');
  curve.setPrivateKey(privateKey);
  return { address: addressOf(curve.getPublicKey(null, 'compressed')), privateKey };
}

export const aliasPath = (address) => `/directory/room/%23did-ixo-${address}:${SERVER_NAME}`;

/** The person's own account, reached without the vault, or nothing if the key's password is refused. */
export async function logIn(url, keys, address) {
  const { body } = await matrixCaller(url)('POST', '/login', {
    type: 'm.login.password',
    identifier: { type: 'm.id.user', user: `did-ixo-${address}` },
    password: matrixPassword(keys, address),
    device_id: 'TEST',
  });
  return body.access_token && matrixCaller(url, body.access_token);
}

/**
 * Stands between a vault and Synapse, and notes each exchange. `before` may delay a request. When `cut` says so,
 * Synapse has acted and the vault never hears of it: what a killed process leaves behind.
 */
export async function relay(target, { before, cut } = {}) {
  const seen = [];
  const server = createServer(async (incoming, response) => {
    const { method, url, headers } = incoming;
    const body = await buffer(incoming);
    const exchange = { method, url };
    await before?.(exchange);
    const reply = await fetch(target + url, {
      method,
      headers: {
        'content-type': headers['content-type'] ?? '',
        ...(headers.authorization && { authorization: headers.authorization }),
      },
      body: body.length > 0 ? body : undefined,
    });
    const bytes = Buffer.from(await reply.arrayBuffer());
    seen.push(Object.assign(exchange, { status: reply.status }));
    if (cut?.(exchange)) response.destroy();
    else response.writeHead(reply.status, { 'content-type': reply.headers.get('content-type') }).end(bytes);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, seen };
}
