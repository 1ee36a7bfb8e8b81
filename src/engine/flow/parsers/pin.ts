import { aFlag, checkOptions } from '../../options.js';
import { toAsciiDigits } from '../../text/digits.js';
import { aLength, type Parser, refuse } from './parser.js';

export interface PinOptions {
  /** 4 unless set. */
  readonly min?: number;
  /** 6 unless set. */
  readonly max?: number;
  /** Refuses one repeated digit and plain runs, such as 0000, 1234 and 4321. For choosing a new PIN. */
  readonly refuseEasy?: boolean;
}

/**
 * A PIN: digits only, with leading zeros kept.
 *
 * @example
 * secret('Choose a PIN', { parse: pin({ refuseEasy: true }), save: 'pin', next: 'again' });
 */
export function pin({ min = 4, max = Math.max(min, 6), refuseEasy = false }: PinOptions = {}): Parser<string> {
  checkOptions('pin()', { min, max, refuseEasy }, { min: aLength, max: aLength, refuseEasy: aFlag });
  if (min > max) throw new Error(`pin(): min (${min}) must not be above max (${max}).`);
  return {
    secret: true,
    parse(entry) {
      const value = toAsciiDigits(entry).trim();
      if (!/^\d+$/.test(value) || value.length < min || value.length > max) {
        return min === max ? refuse('pinExactLength', { length: min }) : refuse('pinLength', { min, max });
      }
      return refuseEasy && isEasy(value) ? refuse('pinTooEasy') : { value };
    },
    samples: [''.padEnd(max, '739154'), ''.padEnd(max, '850627'), 'x', ...(refuseEasy ? ['1'.repeat(min)] : [])],
  };
}

function isEasy(digits: string): boolean {
  return new Set(digits).size === 1 || '01234567890'.includes(digits) || '09876543210'.includes(digits);
}
