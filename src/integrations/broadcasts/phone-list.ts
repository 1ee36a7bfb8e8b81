import { setImmediate as nextTurn } from 'node:timers/promises';
import { inspect } from 'node:util';
import { type CountryCode, parsePhoneNumberFromString } from 'libphonenumber-js/min';
import { E164 } from '../../engine/gateway/names.js';
import { toAsciiDigits } from '../../engine/text/digits.js';
import { BroadcastError, type BroadcastMessage } from './terms.js';

/** What a list held. */
export interface ListReport {
  /** Each counted once. */
  readonly phones: number;
  readonly duplicates: number;
  readonly invalid: number;
  /** The first 100 of those, each with its place in the list, from 0. */
  readonly invalidNumbers: readonly { readonly index: number; readonly number: string }[];
}

const MOST_PHONES = 1_000_000;
const MOST_SHOWN = 100;
const BATCH = 500;

/** By its length alone, so that a range which is newer than the numbering plans still gets its message. */
function toPhone(written: unknown, country: string | undefined): string | undefined {
  if (typeof written !== 'string' || written.length > 40) return undefined;
  const digits = toAsciiDigits(written).replace(/[\s().-]/g, '');
  if (!/^\+?\d+$/.test(digits)) return undefined;
  const number = parsePhoneNumberFromString(digits.replace(/^00(?=[1-9])/, '+'), country as CountryCode | undefined);
  return number?.isPossible() && E164.test(number.number) ? number.number : undefined;
}

const quoted = (written: unknown): string => (typeof written === 'string' ? written : inspect(written)).slice(0, 40);

/** Reads a list once, and hands on each phone once, a batch at a time. Only their digits stay in memory. */
export async function readPhones(
  { phones, country }: BroadcastMessage,
  take: (batch: string[]) => Promise<unknown>,
): Promise<ListReport> {
  const seen = new Set<number>();
  const invalidNumbers: { index: number; number: string }[] = [];
  const batch: string[] = [];
  let [index, invalid] = [0, 0];
  for await (const written of phones) {
    const phone = toPhone(written, country);
    if (!phone) {
      if (invalid++ < MOST_SHOWN) invalidNumbers.push({ index, number: quoted(written) });
    } else if (!seen.has(Number(phone))) {
      if (seen.add(Number(phone)).size > MOST_PHONES)
        throw new BroadcastError(
          `A broadcast takes at most ${MOST_PHONES} phones. Split the list, with a key for each.`,
        );
      batch.push(phone);
    }
    if (++index % BATCH > 0) continue;
    // Hops get their turn even where the database answers in this process.
    await nextTurn();
    if (batch.length > 0) await take(batch.splice(0));
  }
  if (batch.length > 0) await take(batch);
  return { phones: seen.size, duplicates: index - invalid - seen.size, invalid, invalidNumbers };
}
