import { randomInt } from 'node:crypto';
import type { Delivery } from '../../db/schema.js';
import type { DeliveryReport } from '../sms/delivery.js';
import type { SmsProvider } from '../sms/provider.js';
import { type Address, readMessageId, type ShortMessage, TAG, writeShortMessage } from './bodies.js';
import { type Coding, encodeText, smsCodingFor } from './charsets.js';
import type { SmppLink } from './link.js';
import { hex, NO_BODY } from './pdu.js';

export interface SmsTerms {
  /** The link's name, which keeps its ids apart from another's. */
  readonly name: string;
  readonly coding: Coding;
  readonly sender: Address;
  /** Receipts give in decimal the id that a response gave in hex. */
  readonly hasDecimalReceipts: boolean;
}

export const HAS_HEADER = 0x40;
const QUEUE_MS = 15_000;
// A bad address or length will be as bad next time.
const FINAL_REFUSALS = [0x01, 0x0a, 0x0b];

// By `message_state`, and by the word in a receipt's text.
const STATES = ['', 'ENROUTE', 'DELIVRD', 'EXPIRED', 'DELETED', 'UNDELIV', 'ACCEPTD', 'UNKNOWN', 'REJECTD'];
// Centres also spell these words out, and add their own.
const DELIVERED = /^DELIV(RD|ERED)$/;
const FAILED = /^(EXPIRED|DELETED|UNDELIV|REJECT|FAIL)/;

const idOf = (name: string, id: string): string => `${name}:${id.toLowerCase().replace(/^0+(?=.)|[^!-~]|,/g, '')}`;

/** The parts of a text, each with a header if there are several. No character is cut in two. */
export function partsOf(text: string, { charset }: Coding): Buffer[] {
  const whole = encodeText(text, charset);
  const isSeptets = charset === 'gsm' || charset === 'ascii';
  if (whole.length <= (isSeptets ? 160 : 140)) return [whole];
  const parts: Buffer[][] = [];
  let room = 0;
  for (const character of text) {
    const bytes = encodeText(character, charset);
    if (bytes.length > room) {
      parts.push([]);
      room = isSeptets ? 153 : 134;
    }
    parts.at(-1)?.push(bytes);
    room -= bytes.length;
  }
  const reference = randomInt(256);
  return parts.map((part, index) => Buffer.concat([Buffer.of(5, 0, 3, reference, parts.length, index + 1), ...part]));
}

/** The id of a long message lists those of its parts. */
export function smppSms(link: SmppLink, { name, coding: own, sender }: SmsTerms): SmsProvider {
  return {
    async send({ to, text, optional }) {
      link.start();
      const plain = text.replaceAll('\r\n', '\n');
      const coding = smsCodingFor(plain, own);
      const parts = partsOf(plain, coding);
      const ids: string[] = [];
      for (const part of parts) {
        const body = writeShortMessage({
          serviceType: '',
          source: sender,
          destination: { ton: 1, npi: 1, number: to.slice(1) },
          esmClass: parts.length > 1 ? HAS_HEADER : 0,
          registeredDelivery: 1,
          dataCoding: coding.dataCoding,
          text: part,
          options: new Map(),
        });
        // A message that has begun must not be left half sent.
        const sent = await link.submit(body, QUEUE_MS, optional && ids.length === 0 ? 'optional' : 'message');
        if (sent.status === 'accepted') {
          ids.push(idOf(name, sent.id));
          continue;
        }
        const reason =
          sent.status === 'refused' ? `The centre refused it with ${hex(sent.code)}.` : `It was left ${sent.status}.`;
        if (sent.status === 'unanswered' || ids.length > 0)
          throw new Error(`Part ${ids.length + 1} of ${parts.length}: ${reason}`);
        return { status: 'rejected', reason, retry: sent.status !== 'refused' || !FINAL_REFUSALS.includes(sent.code) };
      }
      return { status: 'accepted', id: ids.join(',') };
    },
  };
}

/** A value may stand after a space, unless what stands there is the next field. */
function fieldOf(text: string, key: string): string | undefined {
  return new RegExp(`\\b${key}:(?: +(?!\\w+(?: date)?:))?([!-~]+)`, 'i').exec(text)?.[1];
}

/** The id as the response gave it. The TLV should hold that, but some centres repeat the text's decimal id there. */
function receiptedId(tagged: string, written: string | undefined, hasDecimalReceipts: boolean): string | undefined {
  const decimal = hasDecimalReceipts && written && /^\d+$/.test(written) ? BigInt(written) : undefined;
  if (decimal === undefined) return tagged || written;
  const isRepeated = /^\d+$/.test(tagged) && BigInt(tagged) === decimal;
  return tagged && !isRepeated ? tagged : decimal.toString(16);
}

/** A final report is never replaced, so a receipt that says both is not final. */
function deliveryOf(states: readonly string[]): Delivery {
  if (states.some((state) => FAILED.test(state)))
    return states.some((state) => DELIVERED.test(state)) ? 'pending' : 'failed';
  return DELIVERED.test(states[0] ?? '') ? 'delivered' : 'pending';
}

/** Undefined if it names no message. The part of its text that quotes the message is never read. */
export function readReceipt(message: ShortMessage, { name, hasDecimalReceipts }: SmsTerms): DeliveryReport | undefined {
  const [text = ''] = message.text.toString('latin1').split(/\btext:/i);
  const tagged = readMessageId(message.options.get(TAG.receiptedMessageId) ?? NO_BODY).trim();
  const id = receiptedId(tagged, fieldOf(text, 'id'), hasDecimalReceipts);
  if (!id) return undefined;
  const taggedState = STATES[message.options.get(TAG.messageState)?.at(-1) ?? 0];
  const states = [...new Set([taggedState, fieldOf(text, 'stat')?.toUpperCase()].flatMap((state) => state || []))];
  const detail = `${states.join('/') || 'UNKNOWN'} ${fieldOf(text, 'err') ?? ''}`.trim();
  return { id: idOf(name, id), delivery: deliveryOf(states), detail };
}
