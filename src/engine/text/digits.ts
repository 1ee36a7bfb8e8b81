const NOT_ASCII = /[^\0-\x7f]/;
const OTHER_DIGIT = /(?![0-9])\p{Nd}/gu;
const DIGIT = /\p{Nd}/u;
const DIRECTION_MARKS = /[\p{Bidi_Control}\u200b\u2060\ufeff]/gu;
// Joiners, and what makes an emoji of a key.
const AFTER_KEY = /(?<=[\d*#])(?:\p{Join_Control}|\ufe0f|\u20e3)+|^\p{Join_Control}+(?=\d)/gu;

const SIGNS: Readonly<Record<string, string>> = {
  '٫': '.',
  '。': '.',
  '٬': ',',
  '،': ',',
  '؍': '/',
  '٭': '*',
};
const ANY_SIGN = `[${Object.keys(SIGNS).join('')}＃＊＋，．／：（）−\\p{Pd}\\p{Zs}]`;
const SIGN = new RegExp(ANY_SIGN, 'gu');
const SIGN_IN_NUMBER = new RegExp(`(?<=\\d)${ANY_SIGN}(?=\\d)`, 'gu');

/**
 * An entry as a plain keypad would have sent it. `١٢٣`, `۱۲۳` and `१२३` all become `123`, and `١٫٥` becomes `1.5`.
 * Direction marks go. Words keep their letters and their punctuation.
 */
export function toAsciiDigits(text: string): string {
  if (!NOT_ASCII.test(text)) return text;
  const plain = withoutDirectionMarks(text)
    .replace(OTHER_DIGIT, asciiDigit)
    .replace(/[፩-፼]+/g, ethiopicNumber)
    .replace(AFTER_KEY, '');
  return plain.replace(/\p{L}/u.test(plain) ? SIGN_IN_NUMBER : SIGN, asciiSign);
}

/** Keyboards for right-to-left scripts put these in, and the caller cannot see them. */
export function withoutDirectionMarks(text: string): string {
  return text.replace(DIRECTION_MARKS, '');
}

function asciiDigit(digit: string): string {
  // Unicode keeps each script's digits in a run from 0 to 9, and some runs follow one another.
  const point = digit.codePointAt(0) ?? 0;
  let start = point;
  while (DIGIT.test(String.fromCodePoint(start - 1))) start--;
  return String((point - start) % 10);
}

function asciiSign(sign: string): string {
  return SIGNS[sign] ?? (/[−\p{Pd}]/u.test(sign) ? '-' : sign.normalize('NFKC'));
}

const [UNITS, TENS] = ['፩፪፫፬፭፮፯፰፱', '፲፳፴፵፶፷፸፹፺'];
const PAIR = '[፲-፺]?[፩-፱]?';
const ETHIOPIC_NUMBER = new RegExp(`^(?:((?:${PAIR}፻)?${PAIR})፼)?(?:(${PAIR})፻)?(${PAIR})$`);

/** Ethiopic has no zero, and signs for the tens, 100 and 10,000. Units alone are read one by one, as in a PIN. */
function ethiopicNumber(written: string): string {
  if (/^[፩-፱]+$/.test(written)) return Array.from(written, (unit) => UNITS.indexOf(unit) + 1).join('');
  const [isNumber, myriads, hundreds, rest = ''] = ETHIOPIC_NUMBER.exec(written) ?? [];
  if (!isNumber) return written;
  const count = (part: string | undefined): number => (part === undefined ? 0 : Number(ethiopicNumber(part)) || 1);
  const below100 = (TENS.indexOf(rest.at(0) ?? ' ') + 1) * 10 + UNITS.indexOf(rest.at(-1) ?? ' ') + 1;
  return String(count(myriads) * 10_000 + count(hundreds) * 100 + below100);
}
