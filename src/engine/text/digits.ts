const OTHER_DIGIT = /(?![0-9])\p{Nd}/gu;
const DIGIT = /\p{Nd}/u;

/** `١٢٣`, `۱۲۳` and `१२३` all become `123`. */
export function toAsciiDigits(text: string): string {
  return text.replace(OTHER_DIGIT, (digit) => {
    // Unicode keeps each script's digits in a run from 0 to 9, and some runs follow one another.
    const point = digit.codePointAt(0) ?? 0;
    let start = point;
    while (DIGIT.test(String.fromCodePoint(start - 1))) start--;
    return String((point - start) % 10);
  });
}
