import { checkOptions, wholeNumber } from '../../options.js';
import { splitter } from './numbers.js';
import { type Parser, refuse } from './parser.js';

export interface MoneyOptions {
  /** The digits of its minor unit, 0 to 3. Unless set, those in common use: 2 for KES and GHS, 0 for UGX and XOF. */
  readonly decimals?: number;
  /** `.` unless set. Callers type it, and read it. The other mark, or a space, groups thousands. */
  readonly decimalMark?: '.' | ',';
  /** What stands before an amount, such as `Ksh`. The currency's code unless set. */
  readonly symbol?: string;
}

/** A currency. Every amount is a whole number of its minor unit: `150_50` is 150.50. */
export interface Money {
  readonly currency: string;
  readonly decimals: number;
  /** A parser for `ask`. `min` is one minor unit unless set. */
  amount(limits?: { readonly min?: number; readonly max?: number }): Parser<number>;
  /** Such as `KES 1,500.50`. It throws on a fraction of a minor unit, so round a fee before you show it. */
  format(minor: number): string;
}

const LARGEST = 999_999_999_999_999;

/**
 * Money from entry to screen, with no float on the way.
 *
 * @example
 * const kes = money('KES');
 * ask('Amount', { parse: kes.amount({ min: 10_00 }), save: 'cents', next: 'confirm' });
 * confirm(({ cents }) => `Send ${kes.format(cents)}?`, { yes: 'send', no: 'bye' });
 */
export function money(currency: string, options: MoneyOptions = {}): Money {
  const { decimals = decimalsOf(currency), decimalMark = '.', symbol = currency } = options;
  checkOptions(`money("${currency}")`, options, { decimals: wholeNumber(0, 3) });
  const split = splitter(decimals, decimalMark);

  function written(minor: number, group: string): string {
    if (!Number.isSafeInteger(minor))
      throw new Error(`An amount of ${currency} is a whole number of minor units, and this is ${minor}.`);
    const digits = String(Math.abs(minor)).padStart(decimals + 1, '0');
    const whole = digits.slice(0, digits.length - decimals).replace(/\B(?=(\d{3})+$)/g, group);
    return `${minor < 0 ? '-' : ''}${whole}${decimals > 0 ? decimalMark + digits.slice(-decimals) : ''}`;
  }
  const format = (minor: number): string => `${symbol} ${written(minor, decimalMark === '.' ? ',' : ' ')}`.trim();
  const typed = (minor: number): string => written(Math.round(minor), '');

  function amount({ min = 1, max = LARGEST }: Parameters<Money['amount']>[0] = {}): Parser<number> {
    if (!(Number.isSafeInteger(min) && Number.isSafeInteger(max) && min >= 0 && min <= max && max <= LARGEST))
      throw new Error(
        `money().amount(): min is ${min} and max is ${max}. Give whole minor units, with min from 0 to max.`,
      );
    return {
      asTyped: true,
      parse(entry) {
        const parts = split(entry);
        if (!parts) return refuse('notAnAmount');
        const value = Number(parts.sign + parts.whole + parts.fraction.padEnd(decimals, '0').slice(0, decimals)) || 0;
        if (value < min) return refuse('leastAmount', { min: format(min) });
        return value > max ? refuse('mostAmount', { max: format(max) }) : { value };
      },
      samples: [...new Set([min, max, max - 1, min - 1, max + 1].map(typed)), 'x'],
      range: { of: 'numbers', min, max, step: 1, typed },
      ownKeys: min === 0 ? ['0'] : [],
      words: ['leastAmount', 'mostAmount'],
    };
  }
  return { currency, decimals, amount, format };
}

function decimalsOf(currency: string): number {
  if (!Intl.supportedValuesOf('currency').includes(currency))
    throw new Error(
      `money(): "${currency}" is not a currency code such as "KES". For a unit of your own, give \`decimals\`.`,
    );
  return new Intl.NumberFormat('en', { style: 'currency', currency }).resolvedOptions().maximumFractionDigits ?? 2;
}
