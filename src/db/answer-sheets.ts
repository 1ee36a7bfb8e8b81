import { type RawBuilder, type Selectable, type SelectQueryBuilder, type SqlBool, sql } from 'kysely';
import type { Keyring } from '../engine/keyring.js';
import {
  type AnswerSheets,
  blankSheet,
  type Sheet,
  type SheetContent,
  type SheetKey,
} from '../engine/services/answer-sheets.js';
import type { Use } from '../engine/services/dependency.js';
import { appPrefix, clock, keyring } from '../engine/services/standard.js';
import { type LastingHash, lastingHash } from './lasting-hash.js';
import { database, type Tables } from './schema.js';

export type SheetRow = Selectable<Tables['starhash_answers']>;

const FORMAT = 1;
const DAY_MS = 86_400_000;

const ownerOf = (phone: string): string => `answers ${phone}`;

const hashed = (hash: LastingHash, subject: string): string => hash(`subject ${subject}`);

/** A subject may name a person, so a row holds it only sealed and as this hash. */
export async function subjectHash(use: Use, subject: string): Promise<string> {
  return subject && hashed(await lastingHash(use, use(database)), subject);
}

export function openSheet(keys: Keyring, row: SheetRow): SheetContent & { readonly subject: string } {
  if (row.format > FORMAT)
    throw new Error(`The answers ${row.id} were kept by a later release, in format ${row.format}.`);
  return JSON.parse(keys.open(row.sealed_answers, ownerOf(row.phone)));
}

/** A row counts as gone from the end of its time, whenever a worker comes to remove it. */
export function isStillKept(use: Use): RawBuilder<SqlBool> {
  return sql`(expires_at is null or expires_at > ${new Date(use(clock)())})`;
}

export function storedAnswerSheets(use: Use): AnswerSheets {
  // A hop looks for answers and saves them outside any transaction, so the secret that it has read stays good.
  let hash: LastingHash | undefined;

  async function columnsOf(phone: string, { survey, round, subject }: SheetKey) {
    if (subject) hash ??= await lastingHash(use, use(database));
    return { phone, app: use(appPrefix), survey, round, subject_hash: subject && hash ? hashed(hash, subject) : '' };
  }

  const rowsAt = (columns: Partial<SheetRow>): SelectQueryBuilder<Tables, 'starhash_answers', object> =>
    use(database)
      .selectFrom('starhash_answers')
      .where((where) => where.and(columns));

  return {
    async find(phone, key) {
      const rows = rowsAt(await columnsOf(phone, key));
      const finished = rows.select('id').where('status', '=', 'finished').where(isStillKept(use));
      const last = await rows
        .selectAll()
        .select(({ exists }) => [exists(finished).as('hasFinishedOne'), isStillKept(use).as('isKept')])
        .orderBy('number', 'desc')
        .limit(1)
        .executeTakeFirst();
      const hasFinishedOne = Boolean(last?.hasFinishedOne);
      if (!last?.isKept || last.status === 'finished')
        return { sheet: blankSheet(key, (last?.number ?? 0) + 1), hasFinishedOne };
      const { subject, ...content } = openSheet(use(keyring), last);
      const { number, revision, status } = last;
      return { sheet: { ...key, number, revision, status, content }, hasFinishedOne };
    },

    async save(phone, sheet: Sheet, keepDays) {
      const { subject, number, revision, status, content } = sheet;
      const [db, keys, now] = [use(database), use(keyring), use(clock)()];
      const place = { ...(await columnsOf(phone, sheet)), number };
      const text = JSON.stringify({ subject, ...content });
      const values = {
        revision: revision + 1,
        format: FORMAT,
        status,
        sealed_answers: keys.seal(text, ownerOf(phone)),
        updated_at: new Date(now),
        expires_at: keepDays === undefined ? null : new Date(now + keepDays * DAY_MS),
      };
      // Only a first save makes a row, so that a late one cannot bring back what was erased.
      const saving =
        revision === 0
          ? db
              .insertInto('starhash_answers')
              .values({ ...place, ...values, started_at: new Date(now) })
              .onConflict((conflict) => conflict.doNothing())
              .returning('revision')
          : db
              .updateTable('starhash_answers')
              .set(values)
              .where((where) => where.and({ ...place, revision }))
              .returning('revision');
      if (await saving.executeTakeFirst()) return values.revision;
      // A copy of this request, or a try whose reply was lost, may have saved the very same.
      const stored = await rowsAt(place).selectAll().executeTakeFirst();
      const isSame = stored?.status === status && keys.open(stored.sealed_answers, ownerOf(phone)) === text;
      return isSame ? stored.revision : undefined;
    },
  };
}
