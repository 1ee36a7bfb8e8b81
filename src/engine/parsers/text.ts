import { type Parser, refuse } from './parser.js';

export interface LengthOptions {
  readonly max?: number;
}

/** Any text that is not empty. It is what an entry screen takes when it names no parser. */
export function text({ max = 182 }: LengthOptions = {}): Parser<string> {
  return {
    parse(entry) {
      const value = entry.trim();
      if (!value) return refuse('emptyEntry');
      return value.length > max ? refuse('tooLong', { max }) : { value };
    },
    samples: ['abc'.slice(0, max), filler('Some long text ', max), ''],
  };
}

/** A person's name in any script, with its spacing tidied. At most 40 characters unless set. */
export function name({ max = 40 }: LengthOptions = {}): Parser<string> {
  return {
    parse(entry) {
      const value = entry.normalize('NFC').trim().replace(/\s+/g, ' ');
      if (!/\p{L}/u.test(value) || /[^\p{L}\p{M} .,'’ʼ"&()-]/u.test(value)) return refuse('notAName');
      return value.length > max ? refuse('tooLong', { max }) : { value };
    },
    samples: ['Ama'.slice(0, max), filler('Longest Possible Name ', max), '123'],
  };
}

function filler(words: string, length: number): string {
  return ''.padEnd(length, words).replace(/ $/, 's');
}
