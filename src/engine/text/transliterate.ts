import anyAscii from 'any-ascii';
import { type ScreenSize, septets } from './gsm.js';

const LINE_BREAKS = /\r\n?|[\v\f\u0085\u2028\u2029]/g;
// No phone shows these, and most of them are illegal in XML.
const UNPRINTABLE = /(?!\n)[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu;

/** Turns any text into what a gateway can carry: GSM-7, or clean Unicode where that is allowed. */
export function toScreenText(text: string, { unicode }: Omit<ScreenSize, 'limit'>): string {
  if (septets(text) !== undefined) return text;
  const clean = text.replace(LINE_BREAKS, '\n').replaceAll('\t', ' ').replace(UNPRINTABLE, '').normalize('NFC');
  return unicode ? clean : Array.from(clean, toGsm).join('');
}

function toGsm(character: string): string {
  if (septets(character) !== undefined) return character;
  if (/[\p{M}\p{Cf}]/u.test(character)) return keepGsm(anyAscii(character));
  return keepGsm(anyAscii(character)) || '?';
}

function keepGsm(ascii: string): string {
  return ascii.replaceAll('`', "'").replace(UNPRINTABLE, '');
}
