import { type Kysely, type RawBuilder, sql } from 'kysely';
import { jobs } from '../../db/jobs/job.js';
import { lastingHash } from '../../db/lasting-hash.js';
import { database } from '../../db/schema.js';
import type { Languages } from '../../engine/flow/languages.js';
import { type Dependency, dependency, type Use } from '../../engine/services/dependency.js';
import { languageOf } from '../../engine/services/set-language.js';
import { appPrefix, clock, keyring } from '../../engine/services/standard.js';
import { StoredOptOuts } from '../sms/opt-outs.js';
import { noProvider, smsProvider } from '../sms/provider.js';
import { type ListReport, readPhones } from './phone-list.js';
import { dropWaiting, MOST_FAILURES, sendTurn } from './send-turn.js';
import { type BroadcastDatabase, type BroadcastRow, withBroadcasts } from './tables.js';
import {
  afterQuiet,
  BroadcastError,
  type BroadcastMessage,
  checkKey,
  countParts,
  openTerms,
  sealTerms,
  type Terms,
  termsOf,
  textIn,
} from './terms.js';

export interface NewBroadcast<Schema> extends BroadcastMessage {
  /** It starts once for this key. */
  readonly key: string;
  /** It then starts exactly if this transaction commits. */
  readonly transaction?: Kysely<Schema>;
}

export interface BroadcastPreview extends ListReport {
  /** Of `phones`, those that have said STOP. */
  readonly stopped: number;
  /** The SMS that the others would be billed as. */
  readonly parts: number;
  readonly languages: Readonly<Record<string, { readonly phones: number; readonly partsEach: number }>>;
}

export interface StartedBroadcast extends ListReport {
  /** False if its key had started it before. */
  readonly isNew: boolean;
}

/** The counts from `waiting` to `cancelled` add up to `phones`. Its terms are left out once they are no longer kept. */
export interface BroadcastProgress extends Partial<Terms> {
  readonly state: 'sending' | 'quiet' | 'failing' | 'done' | 'cancelled';
  readonly phones: number;
  readonly waiting: number;
  readonly accepted: number;
  readonly outbox: number;
  readonly rejected: number;
  readonly unknown: number;
  readonly stopped: number;
  /** With those that were erased while they waited. */
  readonly cancelled: number;
  /** Of the messages that were accepted or went to the outbox. */
  readonly parts: number;
  /** Why the last message that failed did so. */
  readonly problem: string | null;
  readonly startedAt: Date;
  readonly endedAt: Date | null;
}

export interface Broadcasts {
  /** Counts what `start` would send, and sends nothing. */
  preview(message: BroadcastMessage): Promise<BroadcastPreview>;
  /** Resolves once the list is stored. The same key with another text or other phones is an error. */
  start<Schema>(broadcast: NewBroadcast<Schema>): Promise<StartedBroadcast>;
  find(key: string): Promise<BroadcastProgress | undefined>;
  /** What is with the provider still goes. Undefined if no broadcast has this key. */
  cancel(key: string): Promise<BroadcastProgress | undefined>;
  /** Newest first. */
  list(page?: { readonly limit?: number; readonly offset?: number }): Promise<BroadcastProgress[]>;
}

/**
 * Sends one message to many phones, at a set rate and to nobody twice.
 *
 * @example
 * await use(broadcasts).start({ key: 'meeting-2027-01', phones, text: 'We meet on Friday at 10.' });
 */
export const broadcasts: Dependency<Broadcasts> = dependency('broadcasts');

const DAY_MS = 86_400_000;
const TERMS_DAYS = 30;

export class StoredBroadcasts implements Broadcasts {
  constructor(
    private readonly use: Use,
    private readonly languages: Languages,
  ) {}

  get #db(): BroadcastDatabase {
    return withBroadcasts(this.use(database));
  }

  readonly preview: Broadcasts['preview'] = async (message) => {
    const terms = termsOf('broadcasts.preview()', message, this.languages);
    const optOuts = new StoredOptOuts(this.use, this.#db);
    const languages: Record<string, { phones: number; partsEach: number }> = {};
    let [stopped, parts] = [0, 0];
    const report = await readPhones(message, async (phones) => {
      const left = await optOuts.among(phones);
      stopped += left.size;
      const chosen = phones.filter((phone) => !left.has(phone)).map((phone) => this.use(languageOf)(phone));
      for (const language of await Promise.all(chosen)) {
        const count = languages[language] ?? { phones: 0, partsEach: countParts(textIn(terms, language)) };
        languages[language] = { ...count, phones: count.phones + 1 };
        parts += count.partsEach;
      }
    });
    return { ...report, stopped, parts, languages };
  };

  /** With no transaction, none is held open while the list is read, since that may itself need the database. */
  readonly start: Broadcasts['start'] = async (broadcast) => {
    const { use } = this;
    checkKey('broadcasts.start()', broadcast?.key);
    const owner = `broadcasts.start("${broadcast.key}")`;
    const terms: Terms = { key: broadcast.key, ...termsOf(owner, broadcast, this.languages) };
    if (use(smsProvider) === noProvider) throw new BroadcastError(`${owner}: SMS_PROVIDER is not set.`);
    const db = broadcast.transaction ? withBroadcasts(broadcast.transaction) : this.#db;
    const hash = await lastingHash(use, db);
    const keyHash = hash(`broadcast ${terms.key}`);
    const isRepeat = (await this.#withKey(db, keyHash).executeTakeFirst()) !== undefined;
    const { id } = await db
      .insertInto('starhash_broadcast')
      .values({ app: use(appPrefix), created_at: new Date(use(clock)()) })
      .returning('id')
      .executeTakeFirstOrThrow();
    try {
      let sum = 0n;
      const report = await readPhones(broadcast, async (phones) => {
        for (const phone of phones) sum += Buffer.from(hash(`listed ${phone}`), 'base64url').readBigUInt64BE();
        if (isRepeat) return;
        await sql`
          insert into starhash_broadcast_phone (broadcast, phone) select ${id}, unnest(${phones}::text[])`.execute(db);
      });
      if (report.phones === 0 && report.invalid > 0)
        throw new BroadcastError(`${owner}: no number is valid. Write them like +233241234567, or set country.`);
      const digest = hash(`broadcast of ${sum} ${JSON.stringify(terms.texts)}`);
      const begin = async (transaction: BroadcastDatabase): Promise<boolean> => {
        await sql`select pg_advisory_xact_lock(hashtextextended(${keyHash}, 0))`.execute(transaction);
        const earlier = await this.#withKey(transaction, keyHash).executeTakeFirst();
        if (earlier && earlier.digest !== digest)
          throw new BroadcastError(`${owner}: this key has been used for another text or other phones.`, true);
        if (earlier) return false;
        const sealed_terms = sealTerms(use(keyring), keyHash, terms);
        await transaction
          .updateTable('starhash_broadcast')
          .set({ state: 'sending', key_hash: keyHash, digest, sealed_terms, phones: report.phones })
          .where('id', '=', id)
          .returning('id')
          .executeTakeFirstOrThrow();
        await use(jobs).enqueue(sendTurn, { id: String(id), turn: 0 }, { transaction });
        return true;
      };
      const isNew = await (db.isTransaction ? begin(db) : db.transaction().execute(begin));
      if (!isNew) await removeUnstarted(db, sql`id = ${id}`);
      return { ...report, isNew };
    } catch (error) {
      // If this fails too, the worker's tidying does it.
      await removeUnstarted(db, sql`id = ${id}`).catch(() => {});
      throw error;
    }
  };

  readonly find: Broadcasts['find'] = async (key) => {
    checkKey('broadcasts.find()', key);
    const hash = await lastingHash(this.use, this.#db);
    const row = await this.#withKey(this.#db, hash(`broadcast ${key}`)).executeTakeFirst();
    return row && { key, ...this.#progress(row) };
  };

  readonly cancel: Broadcasts['cancel'] = async (key) => {
    checkKey('broadcasts.cancel()', key);
    await this.#db.transaction().execute(async (transaction) => {
      const hash = await lastingHash(this.use, transaction);
      const cancelled = await transaction
        .updateTable('starhash_broadcast')
        .set({ state: 'cancelled', ended_at: new Date(this.use(clock)()) })
        .where('app', '=', this.use(appPrefix))
        .where('key_hash', '=', hash(`broadcast ${key}`))
        .where('state', '=', 'sending')
        .returning('id')
        .executeTakeFirst();
      if (cancelled) await dropWaiting(transaction, cancelled.id);
    });
    return this.find(key);
  };

  readonly list: Broadcasts['list'] = async ({ limit = 100, offset = 0 } = {}) => {
    const rows = await this.#started(this.#db).orderBy('id', 'desc').limit(limit).offset(offset).execute();
    return rows.map((row) => this.#progress(row));
  };

  /** The keys of those that have yet to reach a phone. */
  async waitingFor(phone: string): Promise<unknown[]> {
    const rows = await this.#started(this.#db)
      .where('id', 'in', this.#db.selectFrom('starhash_broadcast_phone').select('broadcast').where('phone', '=', phone))
      .execute();
    return rows.map((row) => openTerms(this.use(keyring), row)?.key);
  }

  #started(db: BroadcastDatabase) {
    return db
      .selectFrom('starhash_broadcast as one')
      .selectAll()
      .select(sql<number>`(select count(*)::int from starhash_broadcast_phone where broadcast = one.id)`.as('waiting'))
      .where('app', '=', this.use(appPrefix))
      .where('state', '<>', 'loading');
  }

  #withKey(db: BroadcastDatabase, keyHash: string) {
    return this.#started(db).where('key_hash', '=', keyHash);
  }

  #progress(row: BroadcastRow & { waiting: number }): BroadcastProgress {
    const { phones, waiting, accepted, outbox, rejected, unknown, stopped, parts, problem } = row;
    const terms = openTerms(this.use(keyring), row);
    return {
      ...terms,
      state: stateOf(row, terms, this.use(clock)()),
      phones,
      waiting,
      accepted,
      outbox,
      rejected,
      unknown,
      stopped,
      cancelled: phones - waiting - accepted - outbox - rejected - unknown - stopped,
      parts,
      problem,
      startedAt: row.created_at,
      endedAt: row.ended_at,
    };
  }
}

function stateOf({ state, failures }: BroadcastRow, terms: Terms | undefined, now: number): BroadcastProgress['state'] {
  if (state === 'done' || state === 'cancelled') return state;
  if (afterQuiet(terms?.quietHours)(now) > now) return 'quiet';
  return failures >= MOST_FAILURES ? 'failing' : 'sending';
}

async function removeUnstarted(db: BroadcastDatabase, which: RawBuilder<unknown>): Promise<void> {
  await sql`
    with removed as (delete from starhash_broadcast where state = 'loading' and ${which} returning id)
    delete from starhash_broadcast_phone where broadcast = any(array(select id from removed))`.execute(db);
}

/** Removes the lists of starts that were cut off, and the keys and texts of old broadcasts. Hashes and counts stay. */
export async function tidyBroadcasts(use: Use): Promise<void> {
  const [db, app, now] = [withBroadcasts(use(database)), use(appPrefix), use(clock)()];
  await removeUnstarted(db, sql`app = ${app} and created_at < ${new Date(now - DAY_MS)}`);
  await db
    .updateTable('starhash_broadcast')
    .set({ sealed_terms: null })
    .where('app', '=', app)
    .where('sealed_terms', 'is not', null)
    .where('ended_at', '<', new Date(now - TERMS_DAYS * DAY_MS))
    .execute();
}
