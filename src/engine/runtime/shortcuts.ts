import { isServiceCode } from '../gateway/names.js';
import { toAsciiDigits } from '../text/digits.js';

const ANY = '?';

/** The entries that may come with a dial, as in `*1234*1*2#`. */
export class Shortcuts {
  /** The most entries in any pattern. */
  readonly longest: number;
  readonly #patterns: readonly { readonly codes: readonly string[]; readonly entries: readonly string[] }[];

  constructor(written: readonly string[], mainCodes: readonly string[], allCodes: readonly string[]) {
    this.#patterns = written.map((pattern) => {
      const code = allCodes
        .filter((each) => entriesAfter(each, pattern).length > 0)
        .sort((a, b) => b.length - a.length)[0];
      const entries = code ? entriesAfter(code, pattern) : pattern.split('*');
      if (entries.some((entry) => !/^[^\s#]+$/.test(entry))) {
        const fix = isServiceCode(pattern.replaceAll(ANY, '1'))
          ? 'It begins with no code that the app serves.'
          : 'Write it like "1*2", with ? for any one entry.';
        throw new Error(`shortcuts: "${pattern}" is not a shortcut. ${fix}`);
      }
      return { codes: code ? [code] : mainCodes, entries };
    });
    this.longest = Math.max(0, ...this.#patterns.map(({ entries }) => entries.length));
  }

  allows(serviceCode: string, typed: readonly string[]): boolean {
    return this.#patterns.some(
      ({ codes, entries }) =>
        codes.includes(serviceCode) &&
        entries.length === typed.length &&
        entries.every((entry, index) => (entry === ANY ? typed[index] : entry === toAsciiDigits(typed[index] ?? ''))),
    );
  }
}

/** What a dial string holds beyond its service code. */
export function entriesAfter(serviceCode: string, dialled: string | undefined): string[] {
  const start = `${serviceCode.slice(0, -1)}*`;
  return dialled?.startsWith(start) && dialled.endsWith('#') ? dialled.slice(start.length, -1).split('*') : [];
}
