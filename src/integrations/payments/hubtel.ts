import { at, basic, callJson, textAt, type Wire } from '../http/json-call.js';
import { toMajor, toMinor } from './amounts.js';
import type { PaymentProvider } from './provider.js';

export interface HubtelAccount {
  readonly posId: string;
  readonly apiId: string;
  readonly apiKey: string;
  readonly statusUrl: string;
  readonly reportUrl: string;
}

interface Heard {
  readonly orderId: string;
  readonly currency?: string;
  readonly hasFailed: boolean;
}

// Hubtel asks for five minutes of silence before a status check.
const ASK_AFTER_MS = 5 * 60_000;
// It calls a payment `Unpaid` both before and after its prompt has run out.
const UNPAID_AFTER_MS = 10 * 60_000;

const ADVICE: Readonly<Record<number, string>> = {
  401: 'Check HUBTEL_API_ID and HUBTEL_API_KEY.',
  403: "Hubtel may not have listed this server's address.",
};

/** Hubtel's cart: its gateway sends the prompt, and posts a fulfilment to one fixed URL. */
export function hubtel(account: HubtelAccount, { send }: Pick<Wire, 'send'>): PaymentProvider {
  return {
    name: 'hubtel',
    canStop: true,
    currency: 'GHS',

    accept({ kind, amount, description }, { gateway, sessionId }) {
      if (kind === 'payOut') throw new Error("Hubtel's cart cannot pay out.");
      if (gateway !== 'hubtel' || !sessionId)
        throw new Error(
          `Hubtel takes a payment only in a dialogue on the gateway "hubtel", and this is on "${gateway}".`,
        );
      return { sessionId, name: description, price: toMajor(amount, 'GHS') };
    },

    send: async () => ({ status: 'pending' }),

    readCallback({ heard }, body): Heard | undefined {
      const orderId = textAt(body, 'OrderId');
      const hasFailed = at(body, 'OrderInfo', 'Payment', 'IsSuccessful') === false;
      if (hasFailed && heard) return undefined;
      return orderId ? { orderId, hasFailed, currency: textAt(body, 'OrderInfo', 'Currency') } : undefined;
    },

    async ask(payment, signal) {
      const { providerId = '', ageMs } = payment;
      const heard = payment.heard as Heard | undefined;
      if (!heard && ageMs < ASK_AFTER_MS) return { status: 'pending' };
      const url = `${account.statusUrl}/transactions/${account.posId}/status?clientReference=${encodeURIComponent(providerId)}`;
      const headers = { authorization: basic(account.apiId, account.apiKey) };
      const { status, body } = await callJson(send, { method: 'GET', url, headers }, signal);
      const data = status === 200 && textAt(body, 'responseCode') === '0000' ? at(body, 'data') : undefined;
      const state = textAt(data, 'status');
      if (state === 'Paid') {
        // The fee is added to what the caller pays, or taken from what the merchant gets.
        const [gross = Number.NaN, net] = ['amount', 'amountAfterCharges'].map((key) =>
          toMinor(textAt(data, key), 'GHS'),
        );
        const amount = net === payment.amount ? net : gross;
        return { status: 'paid', amount, currency: heard?.currency ?? 'GHS', receipt: heard?.orderId };
      }
      if (state !== 'Unpaid') {
        const words = ADVICE[status] ?? textAt(body, 'message') ?? '';
        throw new Error(`Hubtel's status check answered with ${state ?? `status ${status}`}. ${words}`.trim());
      }
      if (heard?.hasFailed) return { status: 'declined', reason: 'refused' };
      if (heard) return { status: 'pending', detail: `Hubtel says Unpaid, but has sent the order ${heard.orderId}.` };
      return ageMs < UNPAID_AFTER_MS ? { status: 'pending' } : { status: 'declined', reason: 'noAnswer' };
    },

    async report({ providerId, heard }, isDelivered, signal) {
      if (!heard)
        throw new Error('Hubtel has sent no fulfilment for this payment, so there is no OrderId to report on.');
      const body = {
        SessionId: providerId,
        OrderId: (heard as Heard).orderId,
        ServiceStatus: isDelivered ? 'success' : 'failed',
        MetaData: null,
      };
      const { status } = await callJson(send, { method: 'POST', url: account.reportUrl, body }, signal);
      if (status >= 300) throw new Error(`Hubtel refused the report with status ${status}.`);
    },
  };
}
