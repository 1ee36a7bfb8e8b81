import anyAscii from 'any-ascii';
import { toAsciiDigits } from './digits.js';
import { type ScreenSize, septets } from './gsm.js';
import { romanise } from './scripts/romanise.js';

const LINE_BREAKS = /\r\n?|[\v\f\u0085\u2028\u2029]/g;
// No phone shows these, and most of them are illegal in XML.
const UNPRINTABLE = /(?!\n)[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu;
// Without the backtick, which GSM-7 lacks.
const PLAIN_ASCII = /^[\n -_a-~]*$/;
// With no Latin spelling, these have no sound of their own. Any other such character is unknown.
const SILENT = /[\p{M}\p{Cf}]|(?![\p{sc=Han}\u{10000}-\u{10FFFF}])\p{L}/u;
// The table's own would mislead: `L` for the pound, and a comma for the full stop of South Asia.
const SIGNS: Readonly<Record<string, string>> = { '£': 'GBP', '।': '.' };

type Test = (text: string) => boolean;

const isGsm: Test = (text) => septets(text) !== undefined;
const isAscii: Test = (text) => PLAIN_ASCII.test(text);

/** Turns any text into what a gateway can carry: GSM-7, plain ASCII, or clean Unicode where that is allowed. */
export function toScreenText(text: string, { unicode, ascii }: Omit<ScreenSize, 'limit'>): string {
  const isCarried = ascii ? isAscii : isGsm;
  if (isCarried(text)) return text;
  const clean = text.replace(LINE_BREAKS, '\n').replaceAll('\t', ' ').replace(UNPRINTABLE, '').normalize('NFC');
  if (unicode && !ascii) return clean;
  const spelt = romanise(clean)
    .replace(/[፩-፼]+/g, toAsciiDigits)
    .replace(/\p{sc=Greek}+/gu, (word) => (isCarried(word) ? word : greek(word)));
  return spell(spelt, isCarried);
}

function spell(text: string, isCarried: Test): string {
  return [...text]
    .map((character, index, all) => {
      if (isCarried(character)) return character;
      const latin = toLatin(character);
      return latin.length > 1 && isAmongCapitals(all, index) ? latin.toUpperCase() : latin;
    })
    .join('');
}

function toLatin(character: string): string {
  const latin = (SIGNS[character] ?? anyAscii(character)).replaceAll('`', "'").replace(UNPRINTABLE, '');
  return latin || (SILENT.test(character) ? '' : '?');
}

function isAmongCapitals(characters: readonly string[], index: number): boolean {
  const [before = '', own = '', after = ''] = [-1, 0, 1].map((step) => characters[index + step]);
  return /\p{Lu}/u.test(own) && /\p{Lu}/u.test(/\p{L}/u.test(after) ? after : before);
}

/** The whole word, although GSM-7 has some Greek capitals: a word in two alphabets can be read in neither. */
function greek(word: string): string {
  const withDiphthongs = word.replace(/(?<=[αεο])[υύ]/giu, (upsilon, at: number) => {
    const isVoiceless = /^[θκξπσςτφχψ]?$/iu.test(word.charAt(at + 1));
    const sound = /ο/iu.test(word.charAt(at - 1)) ? 'u' : isVoiceless ? 'f' : 'v';
    return /\p{Lu}/u.test(upsilon) ? sound.toUpperCase() : sound;
  });
  return spell(withDiphthongs, isAscii);
}
