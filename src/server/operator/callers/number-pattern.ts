import { parsePhoneNumberFromString } from 'libphonenumber-js/min';

/** A pattern, for JavaScript and PostgreSQL alike, of a number as it is written at home or abroad. */
export function numberPattern(phone: string): string {
  const parsed = parsePhoneNumberFromString(phone);
  // A short national number would match amounts and ids.
  const forms =
    parsed && parsed.nationalNumber.length >= 8
      ? `(?:${parsed.countryCallingCode}|0)?${parsed.nationalNumber}`
      : phone.slice(1);
  return `(?:\\+|%2B|(?<!\\d))${forms}(?!\\d)`;
}
