import {
  basic,
  callWithToken,
  classOf,
  type JsonReply,
  type JsonRequest,
  textAt,
  type Wire,
} from '../http/json-call.js';
import { decimalsOf, toMajor, toMinor } from './amounts.js';
import { plainWords } from './plain-words.js';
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
  ['REJECTED', 'refused'],
  ['TIMEOUT', 'noAnswer'],
  ['COULD_NOT_PERFORM_TRANSACTION', 'noAnswer'],
  ['NOT_ENOUGH_FUNDS', 'noFunds'],
  ['LOW_BALANCE_OR_PAYEE_LIMIT_REACHED_OR_NOT_ALLOWED', 'noFunds'],
  ['PAYEE_LIMIT_REACHED', 'overLimit'],
  ['PAYER_LIMIT_REACHED', 'overLimit'],
  ['PAYER_NOT_FOUND', 'noAccount'],
  ['PAYEE_NOT_FOUND', 'noAccount'],
]);

const FAILED = ['FAILED', 'REJECTED', 'TIMEOUT'];
const LONGEST_NOTE = 160;
// MTN refuses a request with 500 too. With any other code, that may be a fault on the way.
const REFUSED_WITH_500 = /^(INVALID_|NOT_ALLOWED|NOT_ENOUGH_|LOW_BALANCE|PAYE[RE]_(NOT_|LIMIT_))/;

const ADVICE: Readonly<Record<string, string>> = {
  INVALID_CALLBACK_URL_HOST: 'The API user must be registered with the host of PAYMENT_CALLBACK_URL.',
  INVALID_CURRENCY: 'Check MOMO_CURRENCY.',
  NOT_ALLOWED_TARGET_ENVIRONMENT: 'Check MOMO_ENVIRONMENT.',
  403: "MTN may not have listed this server's address.",
};

function describe({ status, body }: JsonReply): string {
  const [code, message] = [textAt(body, 'code') ?? textAt(body, 'status'), textAt(body, 'message')];
  const words = [...new Set([code, message])].filter(Boolean).join(': ') || 'no code';
  const [, advice = ''] = Object.entries(ADVICE).find(([cause]) => cause === code || cause === String(status)) ?? [];
  return `MoMo answered with status ${status} (${words}). ${advice}`.trim();
}

/** A pay-out has no prompt to refuse or to leave. */
function reasonOf({ kind }: PaymentRequest, code: string): DeclineReason {
  const reason = REASONS.get(code) ?? 'unavailable';
  return kind === 'payOut' && (reason === 'refused' || reason === 'noAnswer') ? 'unavailable' : reason;
}

/** MTN MoMo: request to pay, and transfer. It takes each id once, and a callback never proves a payment. */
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
    canStop: true,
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
        payerMessage: plainWords([description, reference], LONGEST_NOTE),
        payeeNote: plainWords(kind === 'payOut' ? [description, reference] : [reference], LONGEST_NOTE),
      };
      const headers = { 'X-Reference-Id': id, 'X-Callback-Url': callbackUrl };
      const reply = await call(payment, { method: 'POST', url: '', headers, body }, signal);
      if (reply.status === 202 || reply.status === 409) return { status: 'pending' };
      const [kindOfReply, code = '', detail] = [classOf(reply.status), textAt(reply.body, 'code'), describe(reply)];
      if (code === 'RESOURCE_ALREADY_EXIST') return { status: 'pending' };
      if (kindOfReply === 'busy') return { status: 'missing', detail };
      if (kindOfReply === 'open' && !(reply.status === 500 && REFUSED_WITH_500.test(code))) throw new Error(detail);
      return { status: 'declined', reason: reasonOf(payment, code), detail };
    },

    readCallback: (_, body) =>
      textAt(body, 'status') === 'SUCCESSFUL' ? textAt(body, 'financialTransactionId') : undefined,

    async ask(payment, signal) {
      const reply = await call(payment, { method: 'GET', url: `/${payment.id}` }, signal);
      const { status, body } = reply;
      // A bare 404 may be a proxy's.
      if (status === 404 && textAt(body, 'code') === 'RESOURCE_NOT_FOUND') return { status: 'missing' };
      const state = status === 200 ? textAt(body, 'status') : undefined;
      if (state === 'PENDING') return { status: 'pending' };
      if (state && FAILED.includes(state)) {
        const code = textAt(body, 'reason', 'code') ?? textAt(body, 'reason') ?? state;
        const words = new Set([code, textAt(body, 'reason', 'message') ?? code]);
        const detail = `MoMo says ${[...words].join(': ')}.`;
        if (payment.heard)
          return { status: 'pending', detail: `A callback gave the receipt ${payment.heard}, but ${detail}` };
        return { status: 'declined', reason: reasonOf(payment, code), detail };
      }
      if (state !== 'SUCCESSFUL') throw new Error(describe(reply));
      return {
        status: 'paid',
        amount: toMinor(textAt(body, 'amount'), payment.currency, decimalsOf(payment, account)),
        currency: textAt(body, 'currency') ?? '',
        receipt: textAt(body, 'financialTransactionId'),
      };
    },
  };
}
