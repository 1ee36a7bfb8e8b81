import { at, textAt } from '../../http/json-call.js';
import { toMinor } from '../amounts.js';
import type { DeclineReason, PaymentProvider, PaymentRequest, PaymentStatus } from '../provider.js';
import { CENTS, errorCode, type MpesaAccount, namedValue, type Post, takenOrNot } from './daraja.js';

const CODES: Partial<Record<DeclineReason, readonly string[]>> = {
  noFunds: ['1'],
  overLimit: ['2', '3', '4', '8'],
  noAccount: ['2040'],
  unavailable: ['11', '21', '2001', '2006', '2028', '8006'],
};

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
      Remarks: payment.description,
    };
    const reply = await post('/mpesa/b2c/v3/paymentrequest', request, signal);
    const isRepeat = errorCode(reply) === '500.002.1001';
    return isRepeat ? { status: 'pending', providerId: payment.id } : takenOrNot(reply, 'ConversationID');
  }

  return {
    send,

    readCallback({ id }, body, step): PaymentStatus | undefined {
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
      if (step === 'status' && code === '0') {
        const state = value('TransactionStatus') ?? '';
        if (state === 'Completed') return paid(value('Amount'), value('ReceiptNo'));
        if (NOT_PAID.includes(state))
          return { status: 'declined', reason: 'unavailable', detail: `M-Pesa says ${state}.` };
      }
      if (step !== 'result' || textAt(result, 'OriginatorConversationID') !== id) return undefined;
      if (code === '0') return paid(value('TransactionAmount'), textAt(result, 'TransactionID'));
      const reason = (Object.keys(CODES) as DeclineReason[]).find((each) => CODES[each]?.includes(code));
      return reason && { status: 'declined', reason, detail: `M-Pesa says ${code}: ${textAt(result, 'ResultDesc')}` };
    },

    async ask(payment, signal) {
      if (payment.heard) return payment.heard as PaymentStatus;
      if (!payment.providerId && !payment.isStopped) {
        // Safaricom takes each id once. A refusal now says nothing of the request whose reply was lost.
        const { providerId, detail } = await send(payment, signal);
        return { status: 'pending', providerId, detail };
      }
      if (payment.ageMs < ASK_AFTER_MS) return { status: 'pending' };
      const question = {
        ...common(payment, 'status'),
        Initiator: initiator,
        CommandID: 'TransactionStatusQuery',
        OriginalConversationID: payment.id,
        IdentifierType: '4',
        Remarks: 'Status',
      };
      const { detail } = takenOrNot(
        await post('/mpesa/transactionstatus/v1/query', question, signal),
        'ConversationID',
      );
      return { status: 'pending', detail: detail ?? 'M-Pesa has sent no result.' };
    },
  };
}
