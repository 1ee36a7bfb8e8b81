import { at, textAt } from '../../http/json-call.js';
import { toMinor } from '../amounts.js';
import { plainWords } from '../plain-words.js';
import type { DeclineReason, PaymentProvider } from '../provider.js';
import {
  CENTS,
  describe,
  errorCode,
  isSuccess,
  type MpesaAccount,
  namedValue,
  type Post,
  takenOrNot,
  unlessRunning,
} from './daraja.js';

interface Heard {
  readonly checkoutId: string;
  readonly amount?: string;
  readonly receipt?: string;
}

const NAIROBI_MS = 3 * 3_600_000;
const LONGEST_DESCRIPTION = 13;

const CODES: Partial<Record<DeclineReason, readonly string[]>> = {
  refused: ['1032', '2001', '8006'],
  noAnswer: ['1019', '1037'],
  noFunds: ['1'],
  overLimit: ['2', '3', '4', '8'],
};

// One code stands for all of these, and for others of which nothing is known.
const TURNED_AWAY = /lock subscriber|already in process|merchant does not exist|wrong credentials/i;

/** It has no key of ours, so it is never `missing` once it may have been sent. */
export function stkPush(
  { shortCode, passkey, till }: NonNullable<MpesaAccount['collect']>,
  post: Post,
): Required<Pick<PaymentProvider, 'send' | 'ask' | 'readCallback'>> {
  function signature(): object {
    const time = new Date(Date.now() + NAIROBI_MS).toISOString().replace(/\D/g, '').slice(0, 14);
    const password = Buffer.from(shortCode + passkey + time).toString('base64');
    return { BusinessShortCode: shortCode, Password: password, Timestamp: time };
  }

  return {
    async send({ phone, amount, reference, description, callbackUrl }, signal) {
      const request = {
        ...signature(),
        TransactionType: till ? 'CustomerBuyGoodsOnline' : 'CustomerPayBillOnline',
        Amount: amount / CENTS,
        PartyA: phone.slice(1),
        PartyB: till ?? shortCode,
        PhoneNumber: phone.slice(1),
        CallBackURL: callbackUrl,
        AccountReference: reference,
        TransactionDesc: plainWords([description, reference], LONGEST_DESCRIPTION),
      };
      const reply = await post('/mpesa/stkpush/v1/processrequest', request, signal);
      if (errorCode(reply) === '500.001.1001' && TURNED_AWAY.test(describe(reply)))
        return { status: 'declined', reason: 'unavailable', detail: describe(reply) };
      return takenOrNot(reply, 'CheckoutRequestID');
    },

    readCallback({ providerId, heard }, body): Heard | undefined {
      const callback = at(body, 'Body', 'stkCallback');
      const checkoutId = textAt(callback, 'CheckoutRequestID');
      if (!checkoutId || (providerId && providerId !== checkoutId)) return undefined;
      const items = at(callback, 'CallbackMetadata', 'Item');
      const [amount, receipt] = ['Amount', 'MpesaReceiptNumber'].map((name) => namedValue(items, 'Name', name));
      const told = heard as Heard | undefined;
      return told?.receipt && told.checkoutId === checkoutId && !receipt ? undefined : { checkoutId, amount, receipt };
    },

    async ask(payment, signal) {
      const told = payment.heard as Heard | undefined;
      const { providerId = told?.checkoutId } = payment;
      if (!providerId) return { status: 'pending', detail: 'M-Pesa gave no id to ask by, and has sent no callback.' };
      const heard = told?.checkoutId === providerId ? told : undefined;
      const reply = await post(
        '/mpesa/stkpushquery/v1/query',
        { ...signature(), CheckoutRequestID: providerId },
        signal,
      );
      const code = reply.status === 200 ? textAt(reply.body, 'ResultCode') : undefined;
      if (!code) return { status: 'pending', detail: describe(reply) };
      if (isSuccess(code)) {
        // The query names no amount. Under the id that our own request got, it is the one that we asked for.
        const isAsAsked = payment.providerId !== undefined && heard?.amount === undefined;
        const amount = isAsAsked ? payment.amount : toMinor(heard?.amount, 'KES');
        return { status: 'paid', amount, currency: 'KES', receipt: heard?.receipt, providerId };
      }
      const status = unlessRunning(reply.body, CODES);
      if (heard?.receipt)
        return { status: 'pending', detail: `A callback gave the receipt ${heard.receipt}, but ${status.detail}` };
      return status.status === 'declined' ? { ...status, providerId } : status;
    },
  };
}
