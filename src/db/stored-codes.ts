import { hash, randomInt, timingSafeEqual } from 'node:crypto';
import { type Selectable, sql } from 'kysely';
import type { Keyring } from '../engine/keyring.js';
import {
  CODE_MARK,
  type CodeTerms,
  type CodeVerdict,
  type OneTimeCodes,
  type Sending,
} from '../engine/services/one-time-codes.js';
import type { Database, Tables } from './schema.js';

type Row = Selectable<Tables['starhash_code']>;

export interface CodeParts {
  readonly db: Database;
  readonly app: string;
  readonly keys: Keyring;
  now(): number;
  queueSms(to: string, text: string, transaction: Database): Promise<void>;
}

const MINUTE = 60_000;
const WINDOW_MS = 60 * MINUTE;
const GAP_MS = 30_000;
// Unused codes in an hour: to one phone for all other callers, and for one caller to all phones.
const MOST_IN_ALL = 10;

const digestOf = (text: string): Buffer => hash('sha256', text, 'buffer');
const purposeOf = ({ text }: CodeTerms): string => digestOf(text).toString('base64url');

export function removeOldCodes(db: Database, app: string, now: number): Promise<unknown> {
  return db
    .deleteFrom('starhash_code')
    .where('app', '=', app)
    .where('sent_at', '<=', new Date(now - WINDOW_MS))
    .execute();
}

/** Limits are counted here and not in the session, so that a redial or a second instance gives no fresh tries. */
export class StoredCodes implements OneTimeCodes {
  constructor(private readonly parts: CodeParts) {}

  send(terms: CodeTerms, caller: string, isAgain: boolean, key: string): Promise<Sending> {
    const { app, keys, queueSms } = this.parts;
    const { to, digits } = terms;
    return this.#withRows(terms, caller, async ({ db, now, rows, latest }): Promise<Sending> => {
      if (rows.some((row) => row.key === key)) return { status: 'queued' };
      const live = latest && latest.guesses < terms.tries && !hasExpired(latest, terms, now) ? latest : undefined;
      // A basic phone may have to hang up to show the SMS, so a redial must not make its code useless.
      if (live && !isAgain) return { status: 'waiting' };
      const waitMs = waitFor(rows, terms, caller, now);
      if (waitMs > 0) return { status: 'tooMany', minutes: Math.ceil(waitMs / MINUTE), hasCode: live !== undefined };
      const gapMs = live ? live.sent_at.getTime() + GAP_MS - now : 0;
      if (gapMs > 0) return { status: 'tooSoon', seconds: Math.ceil(gapMs / 1000) };

      // The same code goes again, since the first SMS may only be late.
      const code = live
        ? keys.open(live.sealed_code, `code ${to}`)
        : String(randomInt(10 ** digits)).padStart(digits, '0');
      const sealed_code = keys.seal(code, `code ${to}`);
      const row = {
        app,
        phone: to,
        caller,
        purpose: purposeOf(terms),
        key,
        sealed_code,
        guesses: live?.guesses ?? 0,
        sent_at: new Date(now),
      };
      await db.insertInto('starhash_code').values(row).execute();
      await queueSms(to, terms.text.replaceAll(CODE_MARK, code), db);
      return { status: 'queued' };
    });
  }

  check(terms: CodeTerms, caller: string, code: string): Promise<CodeVerdict> {
    return this.#withRows(terms, caller, async ({ db, now, own, latest }): Promise<CodeVerdict> => {
      if (!latest || hasExpired(latest, terms, now)) return { status: 'expired' };
      if (latest.guesses >= terms.tries) return { status: 'wrong', triesLeft: 0 };
      const right = this.parts.keys.open(latest.sealed_code, `code ${terms.to}`);
      if (timingSafeEqual(digestOf(code), digestOf(right))) {
        await db
          .deleteFrom('starhash_code')
          .where(
            'id',
            'in',
            own.map(({ id }) => id),
          )
          .execute();
        return { status: 'right' };
      }
      const guesses = latest.guesses + 1;
      await db.updateTable('starhash_code').set({ guesses }).where('id', '=', latest.id).execute();
      return { status: 'wrong', triesLeft: terms.tries - guesses };
    });
  }

  /** The last hour's rows of this phone and of this caller, oldest first, with nobody else at work on them. */
  #withRows<Result>(
    terms: CodeTerms,
    caller: string,
    work: (found: { db: Database; now: number; rows: Row[]; own: Row[]; latest: Row | undefined }) => Promise<Result>,
  ): Promise<Result> {
    return this.parts.db.transaction().execute(async (db) => {
      // In one order, so that two callers who prove each other's phones cannot deadlock.
      for (const phone of [...new Set([terms.to, caller])].sort())
        await sql`select pg_advisory_xact_lock(hashtextextended(${`starhash_code ${phone}`}, 0))`.execute(db);
      const now = this.parts.now();
      const rows = await db
        .selectFrom('starhash_code')
        .selectAll()
        .where('app', '=', this.parts.app)
        .where('sent_at', '>', new Date(now - WINDOW_MS))
        .where(({ or, eb }) => or([eb('phone', '=', terms.to), eb('caller', '=', caller)]))
        .orderBy('id')
        .execute();
      const own = rows.filter(
        (row) => row.phone === terms.to && row.caller === caller && row.purpose === purposeOf(terms),
      );
      return work({ db, now, rows, own, latest: own.at(-1) });
    });
  }
}

function hasExpired({ sent_at }: Row, { minutes }: CodeTerms, now: number): boolean {
  return now >= sent_at.getTime() + minutes * MINUTE;
}

/** How long until another SMS may go. Other callers cannot use up the codes of a phone's own owner. */
function waitFor(rows: readonly Row[], { to, resends }: CodeTerms, caller: string, now: number): number {
  const until = (most: number, counts: (row: Row) => boolean): number =>
    (rows.filter(counts).at(-most)?.sent_at.getTime() ?? -Infinity) + WINDOW_MS;
  const free = Math.max(
    until(resends + 1, (row) => row.phone === to && row.caller === caller),
    until(MOST_IN_ALL, (row) => row.caller === caller),
    until(MOST_IN_ALL, (row) => row.phone === to && row.caller !== to && caller !== to),
  );
  return free - now;
}
