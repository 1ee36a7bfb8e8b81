import { checkOptions, type Rules } from '../../options.js';
import { withoutDirectionMarks } from '../../text/digits.js';
import { aLength, type Parser, refuse } from './parser.js';

export interface LengthOptions {
  readonly max?: number;
}

// What is no number sets no limit.
const LENGTH: Rules = {
  max: { ...aLength, bears: (value) => Number.isNaN(Number(value)) || Boolean(aLength.bears?.(value)) },
};

// Persian, Sinhala and others are spelt with joiners. The last few are what other scripts put between a name's parts.
const NOT_IN_A_NAME = /[^\p{L}\p{M}\p{Join_Control}\u180e .,'‘’ʼ"&()‐،·・፡་׳״־-]/u;

/**
 * Any text that is not empty. It is what an entry screen takes when it names no parser.
 *
 * @example
 * ask('Your village', { parse: text({ max: 30 }), save: 'village', next: 'confirm' });
 */
export function text({ max = 182 }: LengthOptions = {}): Parser<string> {
  checkOptions('text()', { max }, LENGTH);
  return {
    asTyped: true,
    parse(entry) {
      const value = entry.trim();
      if (!withoutDirectionMarks(value).trim()) return refuse('emptyEntry');
      return value.length > max ? refuse('tooLong', { max }) : { value };
    },
    samples: ['abc'.slice(0, max), filler('Some long text ', max), ''],
  };
}

/**
 * A person's name in any script, with its spacing tidied. At most 40 characters unless set.
 *
 * @example
 * ask('Your name', { parse: name(), save: 'name', next: 'greet' });
 */
export function name({ max = 40 }: LengthOptions = {}): Parser<string> {
  checkOptions('name()', { max }, LENGTH);
  return {
    asTyped: true,
    parse(entry) {
      const value = withoutDirectionMarks(entry).normalize('NFC').trim().replace(/\s+/g, ' ');
      if (!/\p{L}/u.test(value) || NOT_IN_A_NAME.test(value)) return refuse('notAName');
      return value.length > max ? refuse('tooLong', { max }) : { value };
    },
    samples: ['Ama'.slice(0, max), filler('Longest Possible Name ', max), '123'],
  };
}

function filler(words: string, length: number): string {
  return ''.padEnd(length, words).replace(/ $/, 's');
}
