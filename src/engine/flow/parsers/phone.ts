import { type CountryCode, isSupportedCountry, parsePhoneNumberFromString } from 'libphonenumber-js/min';
import { toAsciiDigits } from '../../text/digits.js';
import { type Parser, refuse } from './parser.js';

export interface PhoneOptions {
  /** The country of numbers typed without a country code, such as `GH`. The caller's own unless set. */
  readonly country?: CountryCode;
}

/**
 * A phone number, typed as `024 123 4567`, `233241234567` or `+233241234567`. The value is E.164.
 *
 * @example
 * ask('Send to', { parse: phone({ country: 'GH' }), save: 'to', next: 'amount' });
 */
export function phone({ country }: PhoneOptions = {}): Parser<string> {
  if (country && !isSupportedCountry(country)) {
    throw new Error(`phone(): "${country}" is not a country code. Use two capital letters, such as "GH".`);
  }
  return {
    parse(entry, { caller }) {
      const digits = toAsciiDigits(entry)
        .normalize('NFKC')
        .replace(/[\s().-]/g, '');
      if (!/^\+?\d{4,17}$/.test(digits)) return refuse('notAPhone');
      const home = country ?? parsePhoneNumberFromString(caller.phone)?.country;
      const number = parsePhoneNumberFromString(digits.replace(/^00(?=[1-9])/, '+'), home);
      return number?.isValid() ? { value: number.number } : refuse('notAPhone');
    },
    samples: ['+233241234567', '+2348031234567', '123'],
  };
}
