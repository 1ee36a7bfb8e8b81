import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { type JsonReply, parseJson } from '../../src/integrations/http/json-call.js';
import {
  type CallBack,
  STAND_IN_URL,
  type StandIn,
  Wallets,
} from '../../src/integrations/payments/stand-ins/wallets.js';
import type { ProviderName } from '../../src/server/payments/accounts.js';
import { STAND_INS } from '../../src/server/payments/stand-in.js';

export type ProviderRequest = Parameters<StandIn['answer']>[0];

export interface Faults {
  /** Resolves with the reply, or with undefined to cut the connection. `answer` lets the provider have the request. */
  around(request: ProviderRequest, answer: () => Promise<JsonReply>): Promise<JsonReply | undefined>;
  callBack: CallBack;
}

export interface ServedStandIn {
  readonly wallets: Wallets;
  /** For an app that takes it for the real provider. */
  readonly settings: Record<string, string>;
  readonly url: string;
  close(): void;
}

/** A provider's stand-in on loopback. */
export async function serveStandIn(name: ProviderName, faults: Faults, now = Date.now): Promise<ServedStandIn> {
  const wallets = new Wallets(now);
  const standIn = STAND_INS[name](wallets, (callback) => faults.callBack(callback));
  const server = createServer(async (incoming, response) => {
    const request = {
      method: incoming.method ?? '',
      url: new URL(incoming.url ?? '', STAND_IN_URL),
      headers: new Headers(incoming.headers as Record<string, string>),
      body: parseJson(await text(incoming).catch(() => '')),
    };
    const reply = await faults.around(request, () => standIn.answer(request));
    if (reply) response.writeHead(reply.status, { 'content-type': 'application/json' }).end(JSON.stringify(reply.body));
    else response.destroy();
  });
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const account = Object.entries(standIn.settings).map(([key, value]) => [key, value.replace(STAND_IN_URL, url)]);
  const settings = { ...Object.fromEntries(account), PAYMENT_PROVIDER: name };
  return { wallets, settings, url, close: () => server.close().closeAllConnections() };
}
