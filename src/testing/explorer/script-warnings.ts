import { septets } from '../../engine/text/gsm.js';
import type { Problem } from './findings.js';

// Two letters or more, so that a lone sign such as π is not taken for a language.
const OTHER_WORD = /(?:(?![\p{sc=Latin}\p{sc=Common}])\p{L}\p{M}*){2,}/gu;

const SCRIPTS = `Arabic Armenian Adlam Bengali Cyrillic Devanagari Ethiopic Georgian Greek Gujarati Gurmukhi Han Hangul
  Hebrew Hiragana Kannada Katakana Khmer Lao Malayalam Myanmar Nko Oriya Sinhala Tamil Telugu Thaana Thai Tibetan
  Tifinagh Vai`
  .split(/\s+/)
  .map((name) => ({ name, letter: new RegExp(`\\p{sc=${name}}`, 'u') }));

/** A warning for each script in `text` that only UCS-2 can carry. */
export function scriptWarnings(text: string): Problem[] {
  if (septets(text) !== undefined) return [];
  const words = (text.match(OTHER_WORD) ?? []).filter((word) => septets(word) === undefined);
  const scripts = new Set(words.map((word) => SCRIPTS.find(({ letter }) => letter.test(word))?.name ?? 'non-Latin'));
  return Array.from(scripts, (script) => [
    'transliterated',
    `Its ${script} text is sent in Latin letters, which callers may not be able to read. If the gateway carries UCS-2, set GATEWAY_UNICODE=true and leave GATEWAY_ASCII off. If not, write the text in Latin letters yourself.`,
    script,
  ]);
}
