import { once } from 'node:events';
import { createServer } from 'node:http';
import { newAccount } from './plain-client.js';
import { pack } from './protobuf.js';

const LIFETIME_SECONDS = 31 * 24 * 3600;

/** A stand-in for IXO's fee grant service, on a `testChain()`. Like the original, it reports failures as 2xx text. */
export async function startFeeService(chain, { apiKey = 'fee-service-key' } = {}) {
  const granter = await newAccount();
  await chain.fund(granter.address, 10_000_000);
  const requests = [];

  async function grant({ method, url, headers }) {
    const grantee = /^\/feegrant\/(\w+)$/.exec(url)?.[1];
    if (method !== 'POST' || !grantee) throw new Error(`Cannot ${method} ${url}`);
    requests.push(grantee);
    if (headers.authorization !== `Bearer ${apiKey}`) throw new Error('Unauthorized');
    const expiration = { seconds: BigInt(Math.floor(Date.now() / 1000) + LIFETIME_SECONDS) };
    const allowance = pack('cosmos.feegrant.BasicAllowance', { expiration });
    const message = pack('cosmos.feegrant.MsgGrantAllowance', { granter: granter.address, grantee, allowance });
    return JSON.stringify({ code: (await chain.client.send(granter, [message])).code });
  }

  let queue = Promise.resolve();
  const server = createServer((request, response) => {
    queue = queue.then(() => grant(request).catch(String)).then((text) => void response.writeHead(201).end(text));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    apiKey,
    granter,
    /** The address in each request. */
    requests,
    close: () => new Promise((closed) => server.close(closed).closeAllConnections()),
  };
}
