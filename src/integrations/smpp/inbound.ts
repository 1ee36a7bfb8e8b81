import type { UnnamedSms } from '../sms/inbox.js';
import { MalformedError, numberIn, type ShortMessage, TAG } from './bodies.js';
import { type Coding, smsDecoderFor } from './charsets.js';
import { HAS_HEADER } from './sms.js';

interface Header {
  readonly concatenation?: { readonly reference: number; readonly count: number; readonly number: number };
  /** It is meant for a program, and not for a reader. */
  readonly hasPort?: boolean;
}

// Elements of a user data header (3GPP TS 23.040, 9.2.3.24).
const SHORT_REFERENCE = 0x00;
const LONG_REFERENCE = 0x08;
const PORTS = [0x04, 0x05];
// sar_msg_ref_num, sar_total_segments and sar_segment_seqnum.
const SAR_TAGS = [0x020c, 0x020e, 0x020f];

function readHeader(bytes: Buffer): Header {
  let header: Header = {};
  for (let at = 0; at < bytes.length; ) {
    const [element = 0, size = Infinity] = [bytes[at], bytes[at + 1]];
    const start = at + 2;
    at = start + size;
    if (at > bytes.length) throw new MalformedError('an element runs past the end of the user data header');
    if (PORTS.includes(element)) header = { ...header, hasPort: true };
    if (!(element === SHORT_REFERENCE && size === 3) && !(element === LONG_REFERENCE && size === 4)) continue;
    const [reference, count, number] = [
      bytes.readUIntBE(start, size - 2),
      bytes.readUInt8(at - 2),
      bytes.readUInt8(at - 1),
    ];
    header = { ...header, concatenation: { reference, count, number } };
  }
  return header;
}

function concatenationBySar(message: ShortMessage): Header['concatenation'] {
  const [reference, count, number] = SAR_TAGS.map((tag) => numberIn(message, tag));
  return reference === undefined || count === undefined || number === undefined
    ? undefined
    : { reference, count, number };
}

/** Undefined if it is not a text that somebody has written. Throws only `MalformedError`. */
export function readInbound(message: ShortMessage, link: string, own: Coding): Omit<UnnamedSms, 'from'> | undefined {
  const { esmClass, dataCoding, destination, text } = message;
  const decode = smsDecoderFor(dataCoding, own);
  // Any other type is a receipt or a notice from the centre.
  if ((esmClass & 0x3c) !== 0 || !decode) return undefined;
  const headerEnd = esmClass & HAS_HEADER ? 1 + (text[0] ?? 0) : 0;
  if (headerEnd > text.length) throw new MalformedError('the user data header runs past the end');
  const { concatenation = concatenationBySar(message), hasPort } = readHeader(text.subarray(1, headerEnd));
  if (hasPort) return undefined;
  const { reference = 0, count = 1, number = 1 } = concatenation ?? {};
  const whole = `${link} ${destination.number} ${reference}/${count}`;
  const bytes = text.subarray(headerEnd);
  const ownReference = message.options.get(TAG.userMessageReference)?.toString('hex') ?? '';
  // TS 23.040 has a receiver pass over an element whose numbers make no sense.
  const isPart = count > 1 && count <= 255 && number >= 1 && number <= count;
  return {
    content: `${whole} ${number} ${ownReference} ${bytes.toString('base64')}`,
    bytes,
    part: isPart ? { whole, number, count } : undefined,
    decode,
  };
}
