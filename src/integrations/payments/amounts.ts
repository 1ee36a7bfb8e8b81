import { doubtAboutDecimals, isCurrency, isUnsteady, usualDecimals } from '../../engine/flow/parsers/currencies.js';
import { declaredDecimals } from '../../engine/flow/parsers/money.js';
import { checkOptions, wholeNumber } from '../../engine/options.js';
import type { PaymentProvider } from './provider.js';

/** What the amounts of a payment or an account are counted in. */
type Unit = Pick<PaymentProvider, 'currency' | 'decimals'>;

/** Such as `50.00`. */
export function toMajor(minor: number, currency: string, decimals = usualDecimals(currency)): string {
  if (!Number.isSafeInteger(minor))
    throw new Error(`An amount of ${currency} is a whole number of minor units, and this is ${minor}.`);
  const digits = String(Math.abs(minor)).padStart(decimals + 1, '0');
  const point = digits.length - decimals;
  return `${minor < 0 ? '-' : ''}${digits.slice(0, point)}${decimals > 0 ? '.' : ''}${digits.slice(point)}`;
}

/** NaN unless it is a whole number of minor units. */
export function toMinor(major: string | undefined, currency: string, decimals = usualDecimals(currency)): number {
  const [, whole, fraction = ''] = /^(\d+)(?:\.(\d*?)0*)?$/.exec(major ?? '') ?? [];
  return whole === undefined || fraction.length > decimals
    ? Number.NaN
    : Number(whole + fraction.padEnd(decimals, '0'));
}

/**
 * Those of an account, or of a payment. A payment that was stored with none had the usual ones of its Node. Where those
 * vary, its `account` is the best witness.
 */
export function decimalsOf({ currency, decimals }: Unit, account?: Unit): number {
  const isWitness = isUnsteady(currency) && account?.currency === currency;
  return decimals ?? (isWitness ? account.decimals : undefined) ?? usualDecimals(currency);
}

/** Whether a release that stores no decimals would read this payment's amount rightly, on any Node. */
export function hasUsualDecimals(payment: Unit): boolean {
  return !isUnsteady(payment.currency) && decimalsOf(payment) === usualDecimals(payment.currency);
}

/** Throws for a payment that was stored with no decimals, if Node and its account disagree on what they were. */
export function requireCertainSum(payment: Unit, account: Unit): void {
  const [byNode, byAccount] = [decimalsOf(payment), decimalsOf(payment, account)];
  if (byNode === byAccount) return;
  throw new Error(
    `This payment is not sent, since its sum is in doubt. It was stored with no decimals, and ${payment.currency} has ${byNode} on this Node and ${byAccount} on the account.`,
  );
}

/**
 * Compares an account's decimals with those of the app's `money`, and returns the warnings. It throws if no `money`
 * agrees, but not for a steady currency on an account that was given none: such an app may convert its own sums.
 */
export function checkDecimals(account: Unit & Pick<PaymentProvider, 'name'>): string[] {
  const { name, currency } = account;
  const owner = `The payment account "${name}"`;
  checkOptions(owner, account, { decimals: wholeNumber(0, 3) });
  const decimals = decimalsOf(account);
  const isGiven = account.decimals !== undefined;
  const setting = name === 'momo' ? 'MOMO_DECIMALS' : 'its `decimals`';
  const doubt = isGiven ? undefined : doubtAboutDecimals(currency);
  const warnings = doubt
    ? [`${owner}: ${doubt} To keep the sums as they are here, set ${setting} to ${decimals}.`]
    : [];

  const declared = declaredDecimals(currency);
  const other = declared.find((each) => each !== decimals);
  // A unit of the app's own has no usual decimals to differ from.
  if (other === undefined || !(isGiven || isCurrency(currency))) return warnings;
  const size = `${10 ** Math.abs(other - decimals)} times too ${other > decimals ? 'much' : 'little'}`;
  const cure = doubt || isGiven ? `Give money() and ${setting} the same number.` : `Give money() ${decimals} decimals.`;
  const clash = `${owner} counts ${currency} with ${decimals} decimals and money("${currency}") with ${other}, so an amount of that money would move ${size}. ${cure}`;
  if (!declared.includes(decimals) && (isGiven || isUnsteady(currency))) throw new Error(clash);
  return [...warnings, clash];
}
