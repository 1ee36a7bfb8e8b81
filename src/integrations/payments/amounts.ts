import { money } from '../../engine/flow/parsers/money.js';

/** Such as `50.00`. */
export function toMajor(minor: number, currency: string): string {
  return money(currency, { symbol: '' }).format(minor).replaceAll(',', '');
}

/** NaN unless it is a whole number of minor units. */
export function toMinor(major: string | undefined, currency: string): number {
  const [, whole, fraction = ''] = /^(\d+)(?:\.(\d*?)0*)?$/.exec(major ?? '') ?? [];
  const { decimals } = money(currency);
  return whole === undefined || fraction.length > decimals
    ? Number.NaN
    : Number(whole + fraction.padEnd(decimals, '0'));
}
