import { randomUUID } from 'node:crypto';
import { basic, type JsonReply, textAt } from '../../http/json-call.js';
import { BAD_GATEWAY, type Booked, type CallBack, STAND_IN_URL, type StandIn, type Wallets } from './wallets.js';

const LOGIN = 'stand-in';
const ROUTE = /^\/(collection|disbursement)\/(?:token\/|v1_0\/(requesttopay|transfer)(?:\/([^/]+))?)$/;
const UUID_4 = /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/i;
const REASONS = {
  decline: 'APPROVAL_REJECTED',
  ignore: 'COULD_NOT_PERFORM_TRANSACTION',
  noFunds: 'LOW_BALANCE_OR_PAYEE_LIMIT_REACHED_OR_NOT_ALLOWED',
  fail: 'UNLISTED_FAULT',
};
const PLAIN_NOTE = /^[\w .-]{0,160}$/;

const refusal = (status: number, code: string): JsonReply => ({ status, body: { code, message: code } });

function statusOf({ kind, phone, amount, currency, reference, number, answer }: Booked): object {
  const party = { [kind === 'collect' ? 'payer' : 'payee']: { partyIdType: 'MSISDN', partyId: phone.slice(1) } };
  const asked = { amount, currency, externalId: reference, ...party };
  if (!answer) return { ...asked, status: 'PENDING' };
  if (answer === 'approve') return { ...asked, status: 'SUCCESSFUL', financialTransactionId: String(9000 + number) };
  return { ...asked, status: 'FAILED', reason: { code: REASONS[answer], message: REASONS[answer] } };
}

export function momoStandIn(wallets: Wallets, callBack: CallBack): StandIn {
  const secret = randomUUID();
  const logins = ['COLLECTION', 'DISBURSEMENT'].flatMap((product) =>
    ['SUBSCRIPTION_KEY', 'USER', 'API_KEY'].map((name) => [`MOMO_${product}_${name}`, LOGIN]),
  );
  return {
    settings: {
      MOMO_URL: STAND_IN_URL,
      MOMO_ENVIRONMENT: 'sandbox',
      MOMO_CURRENCY: 'GHS',
      ...Object.fromEntries(logins),
    },

    async answer({ method, url, headers, body }) {
      const [, product, path, id] = ROUTE.exec(url.pathname) ?? [];
      if (!product) return { status: 404, body: { statusCode: 404, message: 'Resource not found' } };
      const token = `${product}-${secret}`;
      const login = path ? `Bearer ${token}` : basic(LOGIN, LOGIN);
      if (headers.get('ocp-apim-subscription-key') !== LOGIN || headers.get('authorization') !== login)
        return { status: 401, body: { error: 'login_failed' } };
      if (!path) return { status: 200, body: { access_token: token, token_type: 'access_token', expires_in: 3600 } };
      if (!headers.has('x-target-environment')) return refusal(500, 'NOT_ALLOWED_TARGET_ENVIRONMENT');
      const upset = wallets.upsets.shift();
      if (upset === 'busy') return { status: 429, body: { statusCode: 429, message: 'Rate limit is exceeded.' } };
      if (upset === 'refused') return refusal(500, 'INVALID_CALLBACK_URL_HOST');
      if (method === 'GET') {
        if (upset === 'badGateway') return BAD_GATEWAY;
        const booked = upset === 'lagging' ? undefined : wallets.find(id);
        return booked ? { status: 200, body: statusOf(booked) } : refusal(404, 'RESOURCE_NOT_FOUND');
      }

      const kind = path === 'transfer' ? 'payOut' : 'collect';
      const key = headers.get('x-reference-id') ?? '';
      const [amount = '', currency, reference = ''] = ['amount', 'currency', 'externalId'].map((name) =>
        textAt(body, name),
      );
      const number = textAt(body, kind === 'collect' ? 'payer' : 'payee', 'partyId');
      if (!UUID_4.test(key) || !(Number(amount) > 0) || !currency || !number) return { status: 400, body: undefined };
      if (!['payerMessage', 'payeeNote'].every((name) => PLAIN_NOTE.test(textAt(body, name) ?? '')))
        return { status: 400, body: undefined };
      if (wallets.find(key)) return refusal(409, 'RESOURCE_ALREADY_EXIST');
      const callbackUrl = headers.get('x-callback-url');
      await wallets.book({ key, kind, phone: `+${number}`, amount, currency, reference }, async (booked) => {
        if (callbackUrl) await callBack({ method: 'PUT', url: callbackUrl, body: statusOf(booked) });
      });
      return upset === 'badGateway' ? BAD_GATEWAY : { status: 202, body: undefined };
    },
  };
}
