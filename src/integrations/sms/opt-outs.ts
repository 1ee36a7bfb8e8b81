import { type Kysely, sql } from 'kysely';
import { lastingHash } from '../../db/lasting-hash.js';
import { database } from '../../db/schema.js';
import { E164 } from '../../engine/gateway/names.js';
import { type Dependency, dependency, type Use } from '../../engine/services/dependency.js';
import { appPrefix, clock } from '../../engine/services/standard.js';

/** Who passed the wish on. `sms` is the phone's own STOP. */
export type OptOutSource = 'sms' | 'provider' | 'operator' | 'app';

export interface OptOut {
  readonly source: OptOutSource;
  readonly since: Date;
}

function checkPhones(phones: readonly string[]): void {
  if (!phones.every((phone) => E164.test(phone)))
    throw new Error('An opt-out needs an international number, such as +233241234567.');
}

/** The phones that have said STOP. Each is kept only as a hash, so it can outlive an erase. */
export class StoredOptOuts<Schema> {
  constructor(
    private readonly use: Use,
    private readonly db: Kysely<Schema>,
  ) {}

  /** False if it had opted out already. */
  async add(phone: string, source: OptOutSource): Promise<boolean> {
    const { use, db } = this;
    const [hash] = await this.#hashes([phone]);
    const { numAffectedRows } = await sql`
      insert into starhash_sms_stop (app, phone_hash, source, since)
      values (${use(appPrefix)}, ${hash}, ${source}, ${new Date(use(clock)())}) on conflict do nothing`.execute(db);
    return Boolean(numAffectedRows);
  }

  /** False if it had not opted out. */
  async remove(phone: string): Promise<boolean> {
    const [hash] = await this.#hashes([phone]);
    const { numAffectedRows } = await sql`
      delete from starhash_sms_stop where app = ${this.use(appPrefix)} and phone_hash = ${hash}`.execute(this.db);
    return Boolean(numAffectedRows);
  }

  async find(phone: string): Promise<OptOut | undefined> {
    return (await this.among([phone])).get(phone);
  }

  /** By phone, for those of these that have opted out. */
  async among(phones: readonly string[]): Promise<Map<string, OptOut>> {
    checkPhones(phones);
    // An app with no opt-out has no need of a secret.
    const any = await sql`select from starhash_sms_stop where app = ${this.use(appPrefix)} limit 1`.execute(this.db);
    if (any.rows.length === 0) return new Map();
    const { rows } = await sql<OptOut & { phone: string }>`
      select phone, source, since from unnest(${phones}::text[], ${await this.#hashes(phones)}::text[]) asked (phone, hash)
      join starhash_sms_stop on app = ${this.use(appPrefix)} and phone_hash = hash`.execute(this.db);
    return new Map(rows.map(({ phone, ...optOut }) => [phone, optOut]));
  }

  async #hashes(phones: readonly string[]): Promise<string[]> {
    checkPhones(phones);
    const hash = await lastingHash(this.use, this.db);
    return phones.map((phone) => hash(`opt-out ${phone}`));
  }
}

export interface SmsOptOuts {
  /** As if the phone had sent STOP. */
  add(phone: string): Promise<void>;
  /** As if it had sent START. */
  remove(phone: string): Promise<void>;
  has(phone: string): Promise<boolean>;
}

/**
 * The phones that get no optional SMS and no broadcast. Use it to offer STOP in a menu.
 *
 * @example
 * const stopNews = write('stopNews', (_, { use, caller }) => use(smsOptOuts).add(caller.phone), { idempotent: true });
 */
export const smsOptOuts: Dependency<SmsOptOuts> = dependency('smsOptOuts', (use) => {
  const stored = new StoredOptOuts(use, use(database));
  return {
    add: async (phone) => void (await stored.add(phone, 'app')),
    remove: async (phone) => void (await stored.remove(phone)),
    has: async (phone) => (await stored.find(phone)) !== undefined,
  };
});
