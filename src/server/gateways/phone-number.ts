import { createRequire } from 'node:module';
import type { PhoneNumber } from 'libphonenumber-js/max';
import type { Gateway } from '../../engine/gateway/define-gateway.js';
import { InvalidRequestError } from '../../engine/gateway/exchange.js';
import { E164, gatewayVariable } from '../../engine/gateway/names.js';
import { toAsciiDigits } from '../../engine/text/digits.js';

export type Origin = Pick<Gateway, 'name' | 'callingCode' | 'sendsNational'>;

// Few countries have longer national numbers, and few have international ones as short.
const LONGEST_NATIONAL = 10;

// The numbering plans load only when a number is in doubt.
const load = createRequire(import.meta.url);

const partsOf = (written: string): (string | undefined)[] =>
  /^(?:tel:)?(\+|00)?(\d{1,17})$/.exec(toAsciiDigits(written).replace(/[ -]/g, '')) ?? [];

/** In a form body an unescaped `+` turns into a space, and many gateways send none. */
export function phoneOrUndefined(written: string, gateway: Origin): string | undefined {
  const [, plus, digits] = partsOf(written);
  const phone = digits && read(digits, plus !== undefined, gateway);
  return phone && E164.test(phone) ? phone : undefined;
}

/** The caller's identity. */
export function toE164(written: string, gateway: Origin): string {
  const phone = phoneOrUndefined(written, gateway);
  if (phone) return phone;
  const [, , digits] = partsOf(written);
  const fix = digits ? `; if the gateway sends national ones, set ${gatewayVariable(gateway.name, 'COUNTRY')}` : '';
  throw new InvalidRequestError('phoneNumber', `must be an international number, such as +233241234567${fix}`);
}

function read(digits: string, hasPlus: boolean, { callingCode, sendsNational }: Origin): string | undefined {
  if (digits.startsWith('0')) return callingCode && withLeadingZero(digits, callingCode);
  const isHome = callingCode !== undefined && digits.startsWith(callingCode);
  const isLong = digits.length > LONGEST_NATIONAL;
  if (hasPlus || (isLong && (isHome || !sendsNational))) {
    const keptTrunkZero = isHome && digits[callingCode.length] === '0' ? parse(`+${digits}`) : undefined;
    return keptTrunkZero?.isValid() ? keptTrunkZero.number : `+${digits}`;
  }

  const national = callingCode ? parse(digits, callingCode) : undefined;
  const international = parse(`+${digits}`);
  if (isMobile(national)) {
    const isAlsoForeign = isMobile(international) && hasMobileLength(international);
    return isAlsoForeign && !sendsNational ? `+${digits}` : national?.number;
  }
  // By its length alone, a range that is newer than the plans still works.
  const isKnown = isMobile(international) || international?.getType() === 'FIXED_LINE';
  if (isLong || isKnown || hasMobileLength(international)) return `+${digits}`;
  return national?.isPossible() ? national.number : undefined;
}

/** Mostly the zero is a trunk prefix, but in Benin and Côte d'Ivoire it is part of the number. */
function withLeadingZero(digits: string, callingCode: string): string {
  const national = parse(digits, callingCode);
  return national?.isValid() ? national.number : `+${callingCode}${digits.slice(1)}`;
}

function parse(text: string, defaultCallingCode?: string): PhoneNumber | undefined {
  const plans: typeof import('libphonenumber-js/max') = load('libphonenumber-js/max');
  return plans.parsePhoneNumberFromString(text, { defaultCallingCode });
}

function isMobile(number: PhoneNumber | undefined): boolean {
  return number?.getType()?.endsWith('MOBILE') ?? false;
}

function hasMobileLength(number: PhoneNumber | undefined): boolean {
  const examples: Readonly<Record<string, string>> = load('libphonenumber-js/examples.mobile.json');
  const countries = number?.getPossibleCountries() ?? [];
  return countries.some((country) => examples[country]?.length === number?.nationalNumber.length);
}
