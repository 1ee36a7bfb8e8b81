import { type CountryCode, isSupportedCountry } from 'libphonenumber-js/min';
import type { Languages } from '../../engine/flow/languages.js';
import type { Keyring } from '../../engine/keyring.js';
import { aNumber, aTimeZone, checkOptions, type Rules, required } from '../../engine/options.js';
import { messageOf } from '../../engine/services/causes.js';
import { septets } from '../../engine/text/gsm.js';
import { StartError } from '../../engine/writes/started-flow.js';
import { MAX_SMS_LENGTH } from '../sms/sms.js';
import type { BroadcastRow } from './tables.js';

export interface QuietHours {
  /** Such as `20:00`. */
  readonly from: string;
  readonly to: string;
  /** Such as `Africa/Accra`. */
  readonly timeZone: string;
}

/** What to send, and to whom. */
export interface BroadcastMessage {
  readonly phones: Iterable<string> | AsyncIterable<string>;
  /** One text for all, a text for each language, or a function that is asked once for each of the app's languages. */
  readonly text: string | Readonly<Record<string, string>> | ((language: string) => string);
  /** Of numbers that are written with no `+`, such as `GH`. Without it they count as invalid. */
  readonly country?: string;
  /** The most phones in a second, over all instances. 10 unless set. */
  readonly perSecond?: number;
  /** Nothing is sent between these times of day. */
  readonly quietHours?: QuietHours;
}

/** What is stored of a broadcast, sealed. */
export interface Terms {
  readonly key: string;
  /** By language. The first also serves any language that a later release adds. */
  readonly texts: Readonly<Record<string, string>>;
  readonly perSecond: number;
  readonly quietHours?: QuietHours;
}

/** Nothing was started. */
export class BroadcastError extends StartError {
  override readonly name = 'BroadcastError';
}

const MINUTE_MS = 60_000;

const aTimeOfDay = required({
  write: 'a time of day, such as "20:00"',
  takes: (value) => typeof value === 'string' && /^([01]\d|2[0-3]):[0-5]\d$/.test(value),
});

const MESSAGE: Rules = {
  phones: required({
    write: 'a list of numbers, or an async iterable of them',
    takes: (value) =>
      typeof value === 'object' && !!value && (Symbol.iterator in value || Symbol.asyncIterator in value),
  }),
  text: required({
    write: 'a text, texts by language, or a function of the language',
    takes: (value) => ['string', 'function', 'object'].includes(typeof value) && value !== null,
  }),
  country: { write: 'two capital letters, such as "GH"', takes: (value) => isSupportedCountry(value as CountryCode) },
  perSecond: aNumber('a number from 0.001 to 1000, such as 10', (rate) => rate >= 0.001 && rate <= 1000),
  'quietHours.from': aTimeOfDay,
  'quietHours.to': aTimeOfDay,
  'quietHours.timeZone': required(aTimeZone),
};

const KEY: Rules = {
  key: required({
    write: '1 to 200 printable characters, such as "meeting-2027-01"',
    takes: (value) => typeof value === 'string' && /^\P{C}{1,200}$/u.test(value),
  }),
};

function check(owner: string, options: unknown, rules: Rules): void {
  try {
    checkOptions(owner, options, rules);
  } catch (error) {
    throw new BroadcastError(messageOf(error));
  }
}

export const checkKey = (owner: string, key: unknown): void => check(owner, { key }, KEY);

/** Throws a `BroadcastError` for a message that cannot be sent. */
export function termsOf(owner: string, message: BroadcastMessage, languages: Languages): Omit<Terms, 'key'> {
  check(owner, message, MESSAGE);
  const { text, perSecond = 10, quietHours } = message;
  if (quietHours && quietHours.from === quietHours.to)
    throw new BroadcastError(`${owner}: quietHours begin and end at ${quietHours.to}. Write two different times.`);
  const stray = typeof text === 'object' ? Object.keys(text).find((tag) => !languages.all.includes(tag)) : undefined;
  if (stray !== undefined)
    throw new BroadcastError(`${owner}: "${stray}" is none of the app's languages: ${languages.all.join(', ')}.`);
  const texts = languages.all.map((language) => {
    const given: unknown =
      typeof text === 'object'
        ? (text[language] ?? text[languages.default])
        : typeof text === 'function'
          ? text(language)
          : text;
    if (typeof given !== 'string' || !given.trim() || given.length > MAX_SMS_LENGTH)
      throw new BroadcastError(`${owner}: the text in "${language}" must have 1 to ${MAX_SMS_LENGTH} characters.`);
    return [language, given.replaceAll('\r\n', '\n')];
  });
  return { texts: Object.fromEntries(texts), perSecond, quietHours };
}

export function sealTerms(keys: Keyring, keyHash: string, terms: Terms): string {
  return keys.seal(JSON.stringify(terms), `broadcast ${keyHash}`);
}

export function openTerms(keys: Keyring, { key_hash, sealed_terms }: BroadcastRow): Terms | undefined {
  return sealed_terms ? JSON.parse(keys.open(sealed_terms, `broadcast ${key_hash}`)) : undefined;
}

export function textIn({ texts }: Pick<Terms, 'texts'>, language: string): string {
  return texts[language] ?? (Object.values(texts)[0] as string);
}

/** How many SMS a text is billed as. One character outside GSM-7 turns it all into UCS-2, and none is cut in two. */
export function countParts(text: string): number {
  const isGsm = septets(text) !== undefined;
  const sizeOf = (some: string): number => (isGsm ? (septets(some) as number) : some.length);
  if (sizeOf(text) <= (isGsm ? 160 : 70)) return 1;
  let [parts, room] = [0, 0];
  for (const character of text) {
    if (sizeOf(character) > room) [parts, room] = [parts + 1, isGsm ? 153 : 67];
    room -= sizeOf(character);
  }
  return parts;
}

/** Gives the first moment from `at` on that is not quiet. It asks minute by minute, since clocks may change meanwhile. */
export function afterQuiet(quietHours: QuietHours | undefined): (at: number) => number {
  if (!quietHours) return (at) => at;
  const { from, to, timeZone } = quietHours;
  const format = new Intl.DateTimeFormat('en-GB', { timeZone, hour: '2-digit', minute: '2-digit', hourCycle: 'h23' });
  const isQuiet = (time: string): boolean => (from < to ? time >= from && time < to : time >= from || time < to);
  return (at) => {
    let end = at;
    while (isQuiet(format.format(end))) end = (Math.floor(end / MINUTE_MS) + 1) * MINUTE_MS;
    return end;
  };
}
