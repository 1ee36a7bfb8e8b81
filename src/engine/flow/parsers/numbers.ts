import { aNumber, checkOptions, wholeNumber } from '../../options.js';
import { toAsciiDigits } from '../../text/digits.js';
import { type Parsed, type Parser, refuse } from './parser.js';

export interface NumberOptions {
  readonly min?: number;
  readonly max?: number;
}

export interface AmountOptions extends NumberOptions {
  /** 2 unless set. */
  readonly decimals?: number;
  /** `.` unless set. The other mark, and spaces, may group thousands. */
  readonly decimalMark?: '.' | ',';
}

// Keeps every amount, with its decimals, exact in a double.
const LARGEST = 999_999_999_999;

const aBound = aNumber('a number, such as 100', (value) => !Number.isNaN(value));

/**
 * Money, such as `1,500.50` or `1 500`. More than zero unless `min` says otherwise.
 *
 * @example
 * ask('Amount', { parse: amount({ max: 5000 }), save: 'amount', next: 'confirm' });
 */
export function amount(options: AmountOptions = {}): Parser<number> {
  const { decimals = 2, decimalMark = '.', min = 1 / 10 ** decimals, max = LARGEST } = options;
  return numeric('amount', { min, max, decimals, decimalMark });
}

/**
 * A whole number. With a `min` of 0 or less, the screen takes `0` as a value rather than as Back.
 *
 * @example
 * ask('How many bags?', { parse: number({ max: 20 }), save: 'bags', next: 'confirm' });
 */
export function number(options: NumberOptions = {}): Parser<number> {
  const { min = 1, max = LARGEST } = options;
  return numeric('number', { min, max, decimals: 0, decimalMark: '.' });
}

function numeric(
  kind: 'amount' | 'number',
  { min, max, decimals, decimalMark }: Required<AmountOptions>,
): Parser<number> {
  checkOptions(`${kind}()`, { decimals, min, max }, { decimals: wholeNumber(0, 3), min: aBound, max: aBound });
  if (min > max) throw new Error(`${kind}(): min (${min}) must not be above max (${max}).`);
  const split = splitter(decimals, decimalMark);
  const typed = (value: number): string => String(Number(value.toFixed(decimals))).replace('.', decimalMark);
  const step = 1 / 10 ** decimals;

  function parse(entry: string): Parsed<number> {
    const parts = split(entry);
    if (!parts) return refuse(kind === 'amount' ? 'notAnAmount' : 'notANumber');
    const value = Number(`${parts.sign}0${parts.whole}.${parts.fraction}`) || 0;
    if (value < min) return refuse('tooSmall', { min });
    return value > max ? refuse('tooLarge', { max }) : { value };
  }

  return {
    parse,
    asTyped: true,
    samples: [...new Set([min, max, max - step, min - 1, max + 1].map(typed)), 'x'],
    range: { of: 'numbers', min, max, step, typed },
    ownKeys: min <= 0 && max >= 0 ? ['0'] : [],
  };
}

/** Reads a typed number as its digits before and after the mark. Undefined if it is none, or has too many decimals. */
export function splitter(
  decimals: number,
  decimalMark: '.' | ',',
): (entry: string) => { sign: string; whole: string; fraction: string } | undefined {
  const group = decimalMark === '.' ? ',' : '\\.';
  // Groups of three only: "1,50" may mean 1.50 or 150, and money is not guessed at.
  const shape = new RegExp(`^(-?)(\\d*|[1-9]\\d{0,2}(?:[${group} ]\\d{3})+)(?:[${decimalMark}](\\d*))?$`);
  return (entry) => {
    const [, sign = '', whole = '', fraction = ''] = shape.exec(tidy(entry, decimalMark)) ?? [];
    // "1.500" is a thousand and a half to many people, so zeros do not excuse three decimals.
    const tooFine = fraction.length > decimals && (fraction.length > 2 || Number(fraction) > 0);
    return !(whole || fraction) || tooFine ? undefined : { sign, whole: whole.replace(/\D/g, ''), fraction };
  };
}

function tidy(entry: string, decimalMark: '.' | ','): string {
  // Arabic's own two marks each have one meaning, whichever Latin mark the app has chosen.
  return toAsciiDigits(entry.replaceAll('٫', decimalMark).replaceAll('٬', decimalMark === '.' ? ',' : '.'))
    .normalize('NFKC')
    .trim()
    .replace(/\s+/g, ' ')
    .replace(/ ?([.,]) ?/g, '$1');
}
