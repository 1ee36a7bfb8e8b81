import { z } from 'zod';
import { NoReplyError, type Send } from '../http/send.js';
import { writeBody } from '../http/write-body.js';
import type { DeliveryReport } from './delivery.js';
import type { SmsProvider, SmsResult } from './provider.js';

export interface AfricasTalkingAccount {
  readonly username: string;
  readonly apiKey: string;
  readonly senderId?: string;
  /** `senderId` unless set. A phone that blocks this one still gets its results and codes. */
  readonly optionalSenderId?: string;
  readonly url?: string;
}

// Processed, Sent and Queued.
const ACCEPTED = [100, 101, 102];
// InsufficientBalance, CouldNotRoute, InternalServerError and GatewayError. The rest are about the number or the sender.
const PASSING = [405, 407, 500, 501];

const REPLY = z.object({
  SMSMessageData: z.object({
    Message: z.string(),
    Recipients: z.array(z.object({ statusCode: z.number(), status: z.string(), messageId: z.string().optional() })),
  }),
});

const UNDELIVERED = ['Failed', 'Rejected', 'AbsentSubscriber', 'Expired'];

/** A delivery report's form. Undefined if it is none. Sent, Submitted, Buffered and any new status are on the way. */
export function readDeliveryReport(form: URLSearchParams): DeliveryReport | undefined {
  const [id, status, reason] = ['id', 'status', 'failureReason'].map((name) => form.get(name));
  if (!id || !status || !/^[!-~]{1,200}$/.test(id)) return undefined;
  const delivery = status === 'Success' ? 'delivered' : UNDELIVERED.includes(status) ? 'failed' : 'pending';
  return { id, delivery, detail: reason ? `${status}: ${reason}` : status };
}

/** The API answers 201 whatever becomes of a message; only the recipient's own status tells. */
export function africasTalking(account: AfricasTalkingAccount, send: Send): SmsProvider {
  const { username, apiKey, senderId, optionalSenderId = senderId, url } = account;
  const endpoint =
    url ?? `https://api.${username === 'sandbox' ? 'sandbox.' : ''}africastalking.com/version1/messaging`;
  const rejected = (reason: string, retry: boolean): SmsResult => ({ status: 'rejected', reason, retry });
  return {
    async send({ to, text, optional }) {
      const from = optional ? optionalSenderId : senderId;
      const { contentType, body } = writeBody({ username, to, message: text, from }, 'form');
      const headers = { apiKey, accept: 'application/json', 'content-type': contentType };
      const reply = await send({
        url: endpoint,
        method: 'POST',
        headers,
        body,
        timeoutMs: 30_000,
        maxReplyBytes: 65_536,
      }).catch((error) => {
        if (error instanceof NoReplyError && error.reason === 'unreachable') return error;
        throw error;
      });
      if (reply instanceof NoReplyError) return rejected(reply.message, true);
      if (reply.status >= 300) {
        const problem = `Africa's Talking answered with status ${reply.status}${reply.status === 401 ? ': check the username and the API key' : ''}.`;
        if (reply.status >= 500 && reply.status !== 503) throw new Error(problem);
        return rejected(problem, [429, 503].includes(reply.status));
      }
      const {
        Message,
        Recipients: [recipient],
      } = REPLY.parse(JSON.parse(reply.body.toString())).SMSMessageData;
      if (!recipient) return rejected(Message, false);
      const { statusCode, status, messageId } = recipient;
      return ACCEPTED.includes(statusCode)
        ? { status: 'accepted', id: messageId }
        : rejected(`${statusCode} ${status}`, PASSING.includes(statusCode));
    },
  };
}
