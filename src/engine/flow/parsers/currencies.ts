// A currency's decimals decide what every stored sum means, so they must not follow Node's locale data (CLDR).

/** As in every CLDR from 38 to 49. The other currencies have 2. */
const NO_DECIMALS = `ADP AFN ALL BIF BYR CLP DJF ESP GNF IQD IRR ISK ITL JPY KMF KPW KRW LAK LBP LUF MGA
  MGF MMK MRO PYG RWF SLL SOS STD SYP TMM TRL UGX UYI VND VUV XAF XOF XPF YER ZMK ZWD`.split(/\s+/);
const THREE_DECIMALS = 'BHD JOD KWD LYD OMR TND'.split(' ');

/** CLDR has changed these, so only Node can tell what an app has been running with. */
const UNSTEADY = ['COP', 'HUF', 'IDR', 'PKR', 'RSD'];

/** These have none in CLDR, and 2 or 3 in ISO 4217. */
const UNLIKE_ISO = 'AFN ALL IQD IRR KPW LAK LBP MGA MMK SOS SYP YER'.split(' ');

export const isCurrency = (code: string): boolean => Intl.supportedValuesOf('currency').includes(code);

/** Whether its usual decimals depend on the version of Node. */
export const isUnsteady = (currency: string): boolean => UNSTEADY.includes(currency);

/** The decimals of a currency that was given none. */
export function usualDecimals(currency: string): number {
  if (isUnsteady(currency))
    return new Intl.NumberFormat('en', { style: 'currency', currency }).resolvedOptions().maximumFractionDigits ?? 2;
  if (NO_DECIMALS.includes(currency)) return 0;
  return THREE_DECIMALS.includes(currency) ? 3 : 2;
}

/** Why this currency should be given its decimals, if it should. */
export function doubtAboutDecimals(currency: string): string | undefined {
  if (isUnsteady(currency)) {
    const here = usualDecimals(currency);
    return `${currency} has ${here} decimals on this version of Node and ${here === 0 ? 2 : 0} on others, so an upgrade can change every sum 100 times.`;
  }
  if (!UNLIKE_ISO.includes(currency)) return undefined;
  return `${currency} has 0 decimals here and ${currency === 'IQD' ? 3 : 2} in ISO 4217, so an amount of 5000 is 5,000 ${currency}.`;
}
