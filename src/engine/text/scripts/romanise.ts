import anyAscii from 'any-ascii';
import { arabic } from './arabic.js';
import { indic } from './indic.js';

const wordsOf = (letters: string): RegExp => new RegExp(`(?:(?=[\\p{L}\\p{M}])[${letters}])+`, 'gu');

/** The scripts whose letters depend on their neighbours. For the rest, a table of single letters will do. */
const SCRIPTS: readonly (readonly [words: RegExp, spell: (word: string) => string])[] = [
  [wordsOf('\\p{scx=Arabic}'), arabic],
  [wordsOf('\\u0900-\\u0dff'), indic],
  [wordsOf('\\p{sc=Ethiopic}'), ethiopic],
  [wordsOf('\\p{sc=Hebrew}'), hebrew],
  [wordsOf('\\p{sc=Hiragana}\\p{sc=Katakana}ーｰﾞﾟ'), kana],
];

/** Spells the words of those scripts in ASCII, and leaves all else as it is. */
export function romanise(text: string): string {
  if (!/[\u0590-\u1fff\u2d80-\uffff]/.test(text)) return text;
  // Joiners only choose between shapes of the same letters.
  const joined = text.replace(/(?<=[\u0900-\u0dff])\p{Join_Control}/gu, '');
  return SCRIPTS.reduce((result, [words, spell]) => result.replace(words, spell), joined);
}

function ethiopic(word: string): string {
  return Array.from(word, (letter, index) => {
    const sound = anyAscii(letter);
    // The sixth form of a letter is its bare consonant, but it is spoken with a vowel where it starts a word.
    const needsVowel = !/[aeiou]$/.test(sound) && (index === 0 || /^['`]$/.test(sound));
    return (index === 0 ? sound.replace(/^['`]/, '') : sound) + (needsVowel ? 'i' : '');
  }).join('');
}

const HEBREW_STOPS: Readonly<Record<string, string>> = { ב: 'b', כ: 'k', פ: 'p', א: 'a', ע: 'a' };

function hebrew(word: string): string {
  // With vowel points, each sign already has a sound of its own.
  if (/\p{M}/u.test(word)) return anyAscii(word);
  const spelt = word
    .replace(/^[אע](?=[וי])/, ' ')
    .replace(/^[בכפאע]/, (letter) => HEBREW_STOPS[letter] ?? letter)
    .replaceAll('ש', 'sh')
    .replaceAll('וו', 'v')
    .replace(/(?<=.)ו/g, 'o')
    .replace(/(?<=[^o])י(?![oי])/g, 'i');
  return anyAscii(spelt).trim();
}

function kana(word: string): string {
  // A small ya, yu, yo or vowel replaces the vowel before it, and a small tsu doubles the next consonant.
  const marked = word
    .normalize('NFKC')
    .replace(/[ゃゅょャュョぁぃぅぇぉァィゥェォ]/g, '<$&')
    .replace(/[っッ]/g, '>');
  return anyAscii(marked)
    .replace(/(sh|ch|j)i<y/g, '$1')
    .replace(/[aeiou]?</g, '')
    .replace(/>([^aeiou>]?)/g, '$1$1');
}
