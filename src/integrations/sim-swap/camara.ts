import { at, basic, callJson, callWithToken, type JsonReply, textAt, type Wire } from '../http/json-call.js';
import type { SimSwapCheck } from './sim-swap.js';

export interface CamaraAccount {
  /** Up to its version, such as `https://api.example.com/sim-swap/v2`. */
  readonly url: string;
  readonly token?: string;
  readonly client?: { readonly tokenUrl: string; readonly id: string; readonly secret: string; readonly scope: string };
}

export function camara({ url, token, client }: CamaraAccount, wire: Wire): SimSwapCheck {
  const login = client && {
    method: 'POST',
    url: client.tokenUrl,
    headers: { authorization: basic(client.id, client.secret), 'content-type': 'application/x-www-form-urlencoded' },
    body: String(new URLSearchParams({ grant_type: 'client_credentials', scope: client.scope })),
    isRefused: ({ status }: JsonReply) => status === 401,
  };
  return async (phoneNumber, maxAge, signal) => {
    const request = { method: 'POST', url: `${url.replace(/\/+$/, '')}/check`, body: { phoneNumber, maxAge } };
    const { status, body } = await (login
      ? callWithToken(wire, login, request, signal)
      : callJson(wire.send, { ...request, headers: { authorization: `Bearer ${token}` } }, signal));
    const swapped = at(body, 'swapped');
    if (status === 200 && typeof swapped === 'boolean') return swapped;
    throw new Error(`The SIM-swap check answered with status ${status} (${textAt(body, 'code') ?? 'no code'}).`);
  };
}
