import anyAscii from 'any-ascii';

const SHORT_VOWELS: Readonly<Record<string, string>> = {
  '\u064b': 'an',
  '\u064c': 'un',
  '\u064d': 'in',
  '\u064e': 'a',
  '\u064f': 'u',
  '\u0650': 'i',
  '\u0670': 'a',
};
const SHADDA = '\u0651';
const SILENT_ALIF = /(?<=\u064b\p{M}*)[اى]/gu;
const ENDS_IN_VOWEL = /[aeiou]$/;

interface Letter {
  readonly base: string;
  /** Its short vowel, where that is written. */
  readonly vowel: string;
  readonly isDoubled: boolean;
}

/** Arabic, Persian, Urdu and Ajami. Short vowels that the text leaves out stay out. */
export function arabic(word: string): string {
  const plain = word.normalize('NFKC').replaceAll('ـ', '').replaceAll('ی', 'ي').replace(SILENT_ALIF, '');
  // A ligature may stand for several words.
  return plain.replace(/\S+/g, (each) => {
    const letters = Array.from(each.matchAll(/(\P{M})(\p{M}*)/gu), ([, base = '', marks = '']) => ({
      base,
      vowel: Array.from(marks, (mark) => SHORT_VOWELS[mark] ?? '').join(''),
      isDoubled: marks.includes(SHADDA),
    }));
    return letters.reduce((before, letter, index) => {
      const sound = soundOf(letter, before, letters[index + 1]);
      return before + (letter.isDoubled ? sound + sound : sound) + letter.vowel;
    }, '');
  });
}

function soundOf(letter: Letter, before: string, next: Letter | undefined): string {
  const startsWord = before === '';
  switch (letter.base) {
    case 'ا':
    case 'ٱ':
    case 'ى':
      if (letter.vowel || before.endsWith('a')) return '';
      // At the start of a word, an alif only carries the long vowel that follows.
      return startsWord && next?.base === 'ي' ? 'i' : 'a';
    case 'أ':
    case 'إ':
      return (startsWord || before === 'al' ? '' : "'") + (letter.vowel ? '' : letter.base === 'إ' ? 'i' : 'a');
    case 'ؤ':
    case 'ئ':
      return startsWord ? '' : "'";
    case 'ع':
      if (!startsWord) return "'";
      return letter.vowel || next?.base === 'ا' ? '' : 'a';
    case 'ة':
      return letter.vowel ? 't' : before.endsWith('a') ? '' : 'a';
    case 'و':
      return semivowel(letter, before, next, 'w', 'u');
    case 'ي':
      return semivowel(letter, before, next, 'y', 'i');
    default:
      return anyAscii(letter.base);
  }
}

/** Waw and ya are consonants beside a vowel, and long vowels between consonants. */
function semivowel(letter: Letter, before: string, next: Letter | undefined, consonant: string, vowel: string): string {
  if (letter.vowel || letter.isDoubled || (before === 'al' && next)) return consonant;
  if (before.endsWith(vowel)) return '';
  if (before === '' || ENDS_IN_VOWEL.test(before)) return consonant;
  if (next?.base === 'ة' && vowel === 'i') return 'iy';
  return next && 'اآىةوي'.includes(next.base) ? consonant : vowel;
}
