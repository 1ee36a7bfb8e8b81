import { basic, callWithToken, type JsonReply, type JsonRequest, textAt, type Wire } from '../http/json-call.js';
import { decimalsOf, toMajor, toMinor } from './amounts.js';
import type { DeclineReason, PaymentProvider, PaymentRequest } from './provider.js';

export interface MomoProduct {
  readonly subscriptionKey: string;
  readonly user: string;
  readonly key: string;
}

export interface MomoAccount {
  readonly url: string;
  /** Such as `mtnghana`. */
  readonly environment: string;
  readonly currency: string;
  readonly decimals?: number;
  readonly collect?: MomoProduct;
  readonly payOut?: MomoProduct;
}

const ROUTES = {
  collect: { product: 'collection', path: 'requesttopay', party: 'payer' },
  payOut: { product: 'disbursement', path: 'transfer', party: 'payee' },
} as const;

const REASONS = new Map<string | undefined, DeclineReason>([
  ['APPROVAL_REJECTED', 'refused'],
  ['PAYMENT_NOT_APPROVED', 'refused'],
  ['EXPIRED', 'noAnswer'],
  ['NOT_ENOUGH_FUNDS', 'noFunds'],
  ['PAYER_LIMIT_REACHED', 'overLimit'],
  ['PAYER_NOT_FOUND', 'noAccount'],
  ['PAYEE_NOT_FOUND', 'noAccount'],
]);

const unexpected = ({ status, body }: JsonReply): Error =>
  new Error(`MoMo answered with status ${status} (${textAt(body, 'code') ?? 'no code'}).`);

/** MTN MoMo: request to pay, and transfer. It takes each id once, so its callbacks are only a cue to ask. */
export function momo(account: MomoAccount, wire: Wire): PaymentProvider {
  function productFor({ kind }: PaymentRequest): MomoProduct {
    const product = account[kind];
    if (product) return product;
    throw new Error(`MoMo needs the MOMO_${ROUTES[kind].product.toUpperCase()}_… settings for this.`);
  }

  function call(payment: PaymentRequest, request: JsonRequest, signal: AbortSignal): Promise<JsonReply> {
    const { subscriptionKey, user, key } = productFor(payment);
    const { product, path } = ROUTES[payment.kind];
    const subscription = { 'Ocp-Apim-Subscription-Key': subscriptionKey };
    const login = {
      method: 'POST',
      url: `${account.url}/${product}/token/`,
      headers: { ...subscription, authorization: basic(user, key) },
      isRefused: ({ status }: JsonReply) => status === 401,
    };
    const headers = { ...subscription, 'X-Target-Environment': account.environment, ...request.headers };
    const url = `${account.url}/${product}/v1_0/${path}${request.url}`;
    return callWithToken(wire, login, { ...request, url, headers }, signal);
  }

  return {
    name: 'momo',
    currency: account.currency,
    decimals: account.decimals,
    accept: (payment) => void productFor(payment),

    async send(payment, signal) {
      const { id, kind, phone, amount, currency, reference, description, callbackUrl } = payment;
      const body = {
        amount: toMajor(amount, currency, decimalsOf(payment, account)).replace(/\.0+$/, ''),
        currency,
        externalId: reference,
        [ROUTES[kind].party]: { partyIdType: 'MSISDN', partyId: phone.slice(1) },
        payerMessage: description,
        payeeNote: kind === 'payOut' ? description : reference,
      };
      const headers = { 'X-Reference-Id': id, 'X-Callback-Url': callbackUrl };
      const reply = await call(payment, { method: 'POST', url: '', headers, body }, signal);
      if (reply.status === 202 || reply.status === 409) return { status: 'pending' };
      if (reply.status !== 400) throw unexpected(reply);
      const reason = REASONS.get(textAt(reply.body, 'code')) ?? 'unavailable';
      return { status: 'declined', reason, detail: unexpected(reply).message };
    },

    async ask(payment, signal) {
      const reply = await call(payment, { method: 'GET', url: `/${payment.id}` }, signal);
      const { status, body } = reply;
      // A bare 404 may be a proxy's.
      if (status === 404 && textAt(body, 'code') === 'RESOURCE_NOT_FOUND') return { status: 'missing' };
      const state = status === 200 ? textAt(body, 'status') : undefined;
      if (state === 'PENDING') return { status: 'pending' };
      if (state === 'FAILED') {
        const code = textAt(body, 'reason', 'code') ?? textAt(body, 'reason');
        return { status: 'declined', reason: REASONS.get(code) ?? 'unavailable', detail: `MoMo says ${code}.` };
      }
      if (state !== 'SUCCESSFUL') throw unexpected(reply);
      return {
        status: 'paid',
        amount: toMinor(textAt(body, 'amount'), payment.currency, decimalsOf(payment, account)),
        currency: textAt(body, 'currency') ?? '',
        receipt: textAt(body, 'financialTransactionId'),
      };
    },
  };
}
