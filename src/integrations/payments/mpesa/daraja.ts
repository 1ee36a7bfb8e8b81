import { at, basic, callWithToken, classOf, type JsonReply, textAt, type Wire } from '../../http/json-call.js';
import type { DeclineReason, PaymentStatus } from '../provider.js';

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
// Maintenance, too fast, and over quota.
const NOT_TAKEN_NOW = ['500.002.1001', '500.003.02', '500.003.03'];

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

export function describe({ status, body }: JsonReply): string {
  const words = [
    textAt(body, 'errorCode') ?? textAt(body, 'fault', 'detail', 'errorcode') ?? textAt(body, 'ResponseCode'),
    textAt(body, 'errorMessage') ?? textAt(body, 'fault', 'faultstring') ?? textAt(body, 'ResponseDescription'),
  ].filter(Boolean);
  return `M-Pesa answered with status ${status}: ${words.join(' ') || 'no words of its own, so perhaps from its front door.'}`;
}

/** Only its words tell a repeat from maintenance, and other faults in which nothing was taken. */
export const isRepeat = (reply: JsonReply): boolean => /duplicate/i.test(textAt(reply.body, 'errorMessage') ?? '');

/** What a reply to a new payment says. `idField` holds Safaricom's id for it. It throws where that is not certain. */
export function takenOrNot(reply: JsonReply, idField: string): PaymentStatus {
  const providerId = textAt(reply.body, idField);
  const responseCode = textAt(reply.body, 'ResponseCode');
  if (isSuccess(responseCode) && providerId) return { status: 'pending', providerId };
  const detail = describe(reply);
  const kind = classOf(reply.status);
  if (isRepeat(reply)) throw new Error(detail);
  if (kind === 'busy' || NOT_TAKEN_NOW.includes(errorCode(reply))) return { status: 'missing', detail };
  if (kind === 'refused' || (reply.status === 200 && responseCode && !isSuccess(responseCode)))
    return { status: 'declined', reason: 'unavailable', detail };
  throw new Error(detail);
}

const STILL_RUNNING = '4999';

/** What a `ResultCode` other than 0 says. Any but one is final, and `reasons` only chooses the reason. */
export function unlessRunning(
  result: unknown,
  reasons: Partial<Record<DeclineReason, readonly string[]>>,
): PaymentStatus & { readonly status: 'pending' | 'declined' } {
  const code = textAt(result, 'ResultCode') ?? '';
  const detail = `M-Pesa says ${code}: ${textAt(result, 'ResultDesc') ?? 'no words'}`;
  if (code === STILL_RUNNING) return { status: 'pending', detail };
  const reason = (Object.keys(reasons) as DeclineReason[]).find((each) => reasons[each]?.includes(code));
  return { status: 'declined', reason: reason ?? 'unavailable', detail };
}

/** Safaricom writes it as 0, "0" and, in places, with more zeros. */
export const isSuccess = (code: string | undefined): boolean => /^0+$/.test(code ?? '');

/** From a list such as `[{ Name, Value }]`, which may also come as its one item. */
export function namedValue(list: unknown, nameField: string, name: string): string | undefined {
  const named = [list].flat().filter((item) => at(item, nameField) === name);
  return named.map((item) => textAt(item, 'Value')).find(Boolean);
}
