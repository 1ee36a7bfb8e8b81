import { checkOptions, wholeNumber } from '../../options.js';
import { doubtAboutDecimals, isCurrency, usualDecimals } from './currencies.js';
import { splitter } from './numbers.js';
import { type Parser, refuse } from './parser.js';

export interface MoneyOptions {
  /**
   * The digits of its minor unit, 0 to 3. Unless set, those in common use: 2 for KES and GHS, 0 for UGX and XOF. Where
   * those are in doubt, as for PKR, there is a warning until this is set.
   */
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

// Kept for the process, since a `money` is made before any app is, and one that only formats shows in no machine.
const declared = new Map<string, readonly { decimals: number; isGiven: boolean }[]>();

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
  declare(currency, decimals, options.decimals !== undefined);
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
  if (!isCurrency(currency))
    throw new Error(
      `money(): "${currency}" is not a currency code such as "KES". For a unit of your own, give \`decimals\`.`,
    );
  const decimals = usualDecimals(currency);
  const doubt = doubtAboutDecimals(currency);
  if (doubt && !declared.get(currency)?.some(({ isGiven }) => !isGiven)) {
    const cure = `To keep the sums as they are here, write money('${currency}', { decimals: ${decimals} }).`;
    process.emitWarning(`money("${currency}"): ${doubt} ${cure}`, 'StarhashWarning');
  }
  return decimals;
}

function declare(currency: string, decimals: number, isGiven: boolean): void {
  const known = declared.get(currency) ?? [];
  if (!known.some((each) => each.decimals === decimals && each.isGiven === isGiven))
    declared.set(currency, [...known, { decimals, isGiven }]);
}

/** The decimals of each `money` of this currency that the process has made so far. */
export function declaredDecimals(currency: string): number[] {
  return declared.get(currency)?.map(({ decimals }) => decimals) ?? [];
}
