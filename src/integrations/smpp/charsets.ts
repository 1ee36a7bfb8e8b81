import { septets } from '../../engine/text/gsm.js';

export const CHARSETS = ['gsm', 'ascii', 'latin1', 'utf8', 'ucs2'] as const;

/** `gsm` has one septet in each byte. */
export type Charset = (typeof CHARSETS)[number];

/** What a link uses for text in the GSM alphabet. */
export interface Coding {
  readonly dataCoding: number;
  readonly charset: Charset;
}

// 3GPP TS 23.038, in the order of its codes.
const GSM =
  '@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ\x1bÆæßÉ !"#¤%&\'()*+,-./0123456789:;<=>?¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà';
const ESCAPE = 0x1b;
const ESCAPED: Readonly<Record<number, string>> = {
  20: '^',
  40: '{',
  41: '}',
  47: '\\',
  60: '[',
  61: '~',
  62: ']',
  64: '|',
  101: '€',
};
const TO_GSM = new Map([
  ...[...GSM].map((character, code): [string, string] => [character, String.fromCharCode(code)]),
  ...Object.entries(ESCAPED).map(([code, character]): [string, string] => [
    character,
    String.fromCharCode(ESCAPE, Number(code)),
  ]),
]);
const UNLIKE_ASCII = /[^\n\r !"#%-?A-Za-z]/gu;

// 15 and 72 are the radio side's names for GSM-7 and UCS-2.
const BY_CODING: Readonly<Record<number, Charset>> = { 1: 'ascii', 3: 'latin1', 8: 'ucs2', 72: 'ucs2' };

export const charsetOf = (dataCoding: number): Charset => BY_CODING[dataCoding] ?? 'gsm';

/** The link's own, unless the text needs UCS-2. */
export function codingFor(text: string, own: Coding): Coding {
  if (own.charset === 'utf8' || own.charset === 'ucs2' || septets(text) !== undefined) return own;
  return { dataCoding: own.dataCoding === 15 ? 72 : 8, charset: 'ucs2' };
}

const FOR_SMS: Readonly<Record<Charset, Coding>> = {
  gsm: { dataCoding: 0, charset: 'gsm' },
  ascii: { dataCoding: 1, charset: 'ascii' },
  latin1: { dataCoding: 3, charset: 'latin1' },
  utf8: { dataCoding: 0, charset: 'gsm' },
  ucs2: { dataCoding: 8, charset: 'ucs2' },
};

/** USSD's codings mean other things in an SMS: 15 is reserved, and 64 to 127 are "delete after reading" (TS 23.038, 4). */
export function smsCodingFor(text: string, own: Coding): Coding {
  const isForUssd = own.dataCoding === 15 || own.dataCoding >> 6 === 1;
  return codingFor(text, isForUssd ? FOR_SMS[own.charset] : own);
}

/** A character that the charset lacks becomes `?`. */
export function encodeText(text: string, charset: Charset): Buffer {
  if (charset === 'utf8') return Buffer.from(text);
  if (charset === 'ucs2') return Buffer.from(text, 'utf16le').swap16();
  if (charset === 'gsm')
    return Buffer.from(
      text.replace(UNLIKE_ASCII, (character) => TO_GSM.get(character) ?? '?'),
      'latin1',
    );
  return Buffer.from(text.replace(charset === 'ascii' ? /\P{ASCII}/gu : /[\u{100}-\u{10ffff}]/gu, '?'), 'latin1');
}

export function decodeText(bytes: Buffer, dataCoding: number, own: Coding): string {
  return decode(bytes, dataCoding === own.dataCoding ? own.charset : charsetOf(dataCoding));
}

// The values of `data_coding` that only an SMS has, by their names for `TextDecoder`.
const OTHER_ALPHABETS: Readonly<Record<number, string>> = { 6: 'iso-8859-5', 7: 'iso-8859-8' };

/** For an SMS from a phone. Undefined if it is not text, or is in an alphabet that is not known. */
export function smsDecoderFor(dataCoding: number, own: Coding): ((bytes: Buffer) => string) | undefined {
  const other = OTHER_ALPHABETS[dataCoding];
  if (other) return (bytes) => new TextDecoder(other).decode(bytes);
  const usual = smsCodingFor('', own);
  const charset = dataCoding === usual.dataCoding ? usual.charset : smsCharsetOf(dataCoding);
  return charset && ((bytes) => decode(bytes, charset));
}

/** Values up to 15 are SMPP's own. The rest are the radio side's, with a class or a flag beside the alphabet (TS 23.038, 4). */
function smsCharsetOf(dataCoding: number): Charset | undefined {
  if (dataCoding < 16) return dataCoding === 0 || dataCoding === 15 ? 'gsm' : BY_CODING[dataCoding];
  if (dataCoding >= 0xf0) return dataCoding & 0x04 ? undefined : 'gsm';
  const isPlain = (dataCoding & 0xa0) === 0;
  return isPlain ? (['gsm', undefined, 'ucs2'] as const)[(dataCoding >> 2) & 3] : undefined;
}

function decode(bytes: Buffer, charset: Charset): string {
  if (charset === 'ucs2')
    return Buffer.from(bytes.subarray(0, bytes.length & ~1))
      .swap16()
      .toString('utf16le');
  if (charset !== 'gsm') return bytes.toString(charset === 'utf8' ? 'utf8' : 'latin1');
  let text = '';
  for (let at = 0; at < bytes.length; at++) {
    const code = bytes[at] ?? 0;
    text += (code === ESCAPE ? (ESCAPED[bytes[++at] ?? 0] ?? ' ') : GSM[code]) ?? '?';
  }
  return text;
}
