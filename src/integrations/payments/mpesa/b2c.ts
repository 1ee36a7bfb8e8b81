import { at, textAt } from '../../http/json-call.js';
import { toMinor } from '../amounts.js';
import { plainWords } from '../plain-words.js';
import type { DeclineReason, PaymentProvider, PaymentRequest, PaymentStatus } from '../provider.js';
import {
  CENTS,
  describe,
  isRepeat,
  isSuccess,
  type MpesaAccount,
  namedValue,
  type Post,
  takenOrNot,
  unlessRunning,
} from './daraja.js';

const CODES: Partial<Record<DeclineReason, readonly string[]>> = {
  noFunds: ['1'],
  overLimit: ['2', '3', '4', '8'],
  noAccount: ['2040', 'SFC_IC0003'],
};

const LONGEST_REMARKS = 100;
// The result of a request that repeated another, of which it says nothing.
const DUPLICATE = '15';
const NOT_PAID = ['Declined', 'Cancelled', 'Expired'];
// By then the result should have come unasked.
const ASK_AFTER_MS = 10_000;

/** Its result comes only by callback, even when it is asked for. So the token in the URL is all that proves one. */
export function b2c(
  { shortCode, initiator, securityCredential }: NonNullable<MpesaAccount['payOut']>,
  post: Post,
): Required<Pick<PaymentProvider, 'send' | 'ask' | 'readCallback'>> {
  const common = ({ callbackUrl }: PaymentRequest, step: string): object => ({
    SecurityCredential: securityCredential,
    PartyA: shortCode,
    ResultURL: `${callbackUrl}/${step}`,
    QueueTimeOutURL: `${callbackUrl}/late`,
  });

  async function send(payment: PaymentRequest, signal: AbortSignal): Promise<PaymentStatus> {
    const request = {
      ...common(payment, 'result'),
      OriginatorConversationID: payment.id,
      InitiatorName: initiator,
      CommandID: 'BusinessPayment',
      Amount: payment.amount / CENTS,
      PartyB: payment.phone.slice(1),
      Remarks: plainWords([payment.description, payment.reference], LONGEST_REMARKS),
    };
    const reply = await post('/mpesa/b2c/v3/paymentrequest', request, signal);
    return isRepeat(reply) ? { status: 'pending', providerId: payment.id } : takenOrNot(reply, 'ConversationID');
  }

  return {
    send,

    readCallback({ id, heard }, body, step): PaymentStatus | undefined {
      const before = (heard as PaymentStatus | undefined)?.status;
      if (before === 'paid') return undefined;
      const said = (detail: string): PaymentStatus | undefined =>
        before === 'declined' ? undefined : { status: 'pending', detail };
      const result = at(body, 'Result');
      const code = textAt(result, 'ResultCode') ?? '';
      const value = (key: string) => namedValue(at(result, 'ResultParameters', 'ResultParameter'), 'Key', key);
      const paid = (amount: string | undefined, receipt: string | undefined): PaymentStatus => ({
        status: 'paid',
        amount: toMinor(amount, 'KES'),
        currency: 'KES',
        receipt,
      });
      // Here the code is that of our question, and not of the payment.
      if (step === 'status' && code) {
        if (!isSuccess(code)) return said(`A status question has failed. ${unlessRunning(result, {}).detail}`);
        const state = value('TransactionStatus') ?? '';
        if (state === 'Completed') return paid(value('Amount'), value('ReceiptNo'));
        if (NOT_PAID.includes(state))
          return { status: 'declined', reason: 'unavailable', detail: `M-Pesa says ${state}.` };
      }
      if (step !== 'result' || !code || textAt(result, 'OriginatorConversationID') !== id) return undefined;
      if (isSuccess(code)) return paid(value('TransactionAmount'), textAt(result, 'TransactionID'));
      const status = unlessRunning(result, CODES);
      const isOfRepeat = code === DUPLICATE || /duplicate/i.test(status.detail ?? '');
      return status.status === 'declined' && !isOfRepeat ? status : said(status.detail ?? '');
    },

    async ask(payment, signal) {
      const heard = payment.heard as PaymentStatus | undefined;
      if (heard && heard.status !== 'pending') return heard;
      // Safaricom takes each id once.
      if (!payment.providerId && !payment.isStopped) return { status: 'missing' };
      if (payment.ageMs < ASK_AFTER_MS) return { status: 'pending' };
      const question = {
        ...common(payment, 'status'),
        Initiator: initiator,
        CommandID: 'TransactionStatusQuery',
        OriginalConversationID: payment.id,
        IdentifierType: '4',
        Remarks: 'Status',
      };
      const reply = await post('/mpesa/transactionstatus/v1/query', question, signal);
      const isTaken = isSuccess(textAt(reply.body, 'ResponseCode'));
      return { status: 'pending', detail: isTaken ? (heard?.detail ?? 'M-Pesa has sent no result.') : describe(reply) };
    },
  };
}
