import { at, basic, callWithToken, type JsonReply, textAt, type Wire } from '../../http/json-call.js';
import type { PaymentStatus } from '../provider.js';

export interface MpesaAccount {
  readonly url: string;
  readonly consumerKey: string;
  readonly consumerSecret: string;
  readonly collect?: { readonly shortCode: string; readonly passkey: string; readonly till?: string };
  readonly payOut?: { readonly shortCode: string; readonly initiator: string; readonly securityCredential: string };
}

export type Post = (path: string, body: object, signal: AbortSignal) => Promise<JsonReply>;

export const CENTS = 100;

const BAD_TOKEN = ['404.001.03', '400.003.01'];
const THROTTLED = ['500.003.02', '500.003.03'];

export const errorCode = ({ body }: JsonReply): string => textAt(body, 'errorCode') ?? '';

export function daraja({ url, consumerKey, consumerSecret }: MpesaAccount, wire: Wire): Post {
  const login = {
    method: 'GET',
    url: `${url}/oauth/v1/generate?grant_type=client_credentials`,
    headers: { authorization: basic(consumerKey, consumerSecret) },
    isRefused: (reply: JsonReply) => reply.status === 401 || BAD_TOKEN.includes(errorCode(reply)),
  };
  return (path, body, signal) => callWithToken(wire, login, { method: 'POST', url: url + path, body }, signal);
}

export function describe(reply: JsonReply): string {
  const message = textAt(reply.body, 'errorMessage') ?? textAt(reply.body, 'ResponseDescription') ?? 'no message';
  return `M-Pesa answered with status ${reply.status}: ${errorCode(reply)} ${message}`;
}

/** What a reply to a new payment says. `idField` holds Safaricom's id for it. It throws where that is not certain. */
export function takenOrNot(reply: JsonReply, idField: string): PaymentStatus {
  const providerId = textAt(reply.body, idField);
  if (textAt(reply.body, 'ResponseCode') === '0' && providerId) return { status: 'pending', providerId };
  const detail = describe(reply);
  if (THROTTLED.includes(errorCode(reply))) return { status: 'missing', detail };
  if (errorCode(reply) === '400.002.02') return { status: 'declined', reason: 'unavailable', detail };
  throw new Error(detail);
}

/** From a list such as `[{ Name, Value }]`, which may also come as its one item. */
export function namedValue(list: unknown, nameField: string, name: string): string | undefined {
  const named = [list].flat().filter((item) => at(item, nameField) === name);
  return named.map((item) => textAt(item, 'Value')).find(Boolean);
}
