import { hash, randomBytes } from 'node:crypto';
import { type Generated, type Kysely, type Selectable, sql } from 'kysely';
import { database, type Tables } from '../../db/schema.js';
import type { Keyring } from '../../engine/keyring.js';
import { type Dependency, dependency } from '../../engine/services/dependency.js';
import { appPrefix, clock, keyring } from '../../engine/services/standard.js';
import { hasUsualDecimals } from './amounts.js';
import type { PaymentRequest, PaymentStatus } from './provider.js';
import { CALLBACK_PATH, paymentTerms } from './terms.js';

/** In format 2 the decimals or `simToCheck` must be heeded. A release that knows only 1 leaves such a payment alone. */
const FORMAT = 2;

/** A provider may answer each question with a callback. After these, only one that says something new is a cue. */
export const CALLBACKS_AS_CUES = 3;

/** How far a payment has got with its provider. Its id, its outcome and its flow are the journal's. */
interface Table {
  id: string;
  app: string;
  format: Generated<number>;
  provider: string;
  token_hash: string;
  /** Safaricom's ids hold the phone's number. */
  provider_id_hash: string | null;
  sends: Generated<number>;
  /** Null while it is certain that the provider does not have it. */
  sent_at: Date | null;
  to_report: Generated<boolean>;
  callbacks: Generated<number>;
  /** A job is asking about it although it is closed, and is due before then. */
  watched_until: Date | null;
  created_at: Date;
  sealed_request: string;
  sealed_provider_id: string | null;
  sealed_heard: string | null;
  sealed_status: string | null;
}

export type Order = Omit<PaymentRequest, 'callbackUrl' | 'ageMs' | 'providerId' | 'heard'> &
  Pick<PaymentRow, 'simToCheck'>;

export interface PaymentRow {
  readonly provider: string;
  readonly request: PaymentRequest;
  readonly createdAt: Date;
  readonly sends: number;
  /** Set once a try was acknowledged, is in doubt, or has had a callback. */
  readonly sentAt: Date | null;
  readonly callbacks: number;
  /** The phone whose SIM check was put off. It must pass before the first send. */
  readonly simToCheck?: string;
  /** Once it is paid or declined. */
  readonly status?: PaymentStatus;
}

type PaymentTables = { starhash_payment: Table };
type Db = Kysely<Tables & PaymentTables>;

const digest = (text: string): string => hash('sha256', text, 'hex');

class PaymentRows {
  constructor(
    private readonly db: Db,
    private readonly keys: Keyring,
    private readonly app: string,
    private readonly now: () => number,
    private readonly publicUrl: string,
  ) {}

  /** It is not stored yet. */
  draft(order: Order): { request: PaymentRequest; token: string } {
    // In hex, since Safaricom refuses a URL that holds certain words.
    const token = randomBytes(16).toString('hex');
    return { token, request: { ...order, callbackUrl: `${this.publicUrl}${CALLBACK_PATH}/${token}`, ageMs: 0 } };
  }

  /** A payment that is there already stays as it is. With a `providerId`, it counts as sent. */
  async add(order: Order, provider: string, token: string, providerId?: string): Promise<void> {
    const created_at = new Date(this.now());
    await this.db
      .insertInto('starhash_payment')
      .values({
        ...this.#known(order.id, providerId),
        id: order.id,
        app: this.app,
        format: hasUsualDecimals(order) && !order.simToCheck ? 1 : FORMAT,
        provider,
        token_hash: digest(token),
        sent_at: providerId ? created_at : null,
        created_at,
        sealed_request: this.#seal(order.id, { ...order, token }),
      })
      .onConflict((conflict) => conflict.column('id').doNothing())
      .execute();
  }

  async find(
    by: { id: string } | { token: string } | { provider: string; providerId: string },
  ): Promise<PaymentRow | undefined> {
    const match =
      'token' in by
        ? { token_hash: digest(by.token) }
        : 'id' in by
          ? by
          : { provider: by.provider, provider_id_hash: digest(by.providerId) };
    const rows = this.db.selectFrom('starhash_payment').selectAll();
    const row = await rows.where((where) => where.and({ ...match, app: this.app })).executeTakeFirst();
    return row && this.#open(row);
  }

  /** Records, before it happens, that it may have been sent. False if a worker or a callback has got there first. */
  async claim({ request: { id }, sends, callbacks }: PaymentRow): Promise<boolean> {
    const update = this.#update(id).set({ sends: sends + 1, sent_at: new Date(this.now()) });
    const claimed = update.where((where) => where.and({ sends, callbacks })).where('sealed_status', 'is', null);
    return (await claimed.returning('id').executeTakeFirst()) !== undefined;
  }

  /** The claim that was made on this row came to nothing, unless a callback has since shown that it did. */
  async release({ request: { id }, sends, sentAt, callbacks }: PaymentRow): Promise<void> {
    await this.#update(id)
      .set({ sent_at: sentAt })
      .where((where) => where.and({ sends: sends + 1, callbacks }))
      .execute();
  }

  async identify(id: string, providerId: string): Promise<void> {
    await this.#update(id).set(this.#known(id, providerId)).execute();
  }

  /** Counts a callback, and keeps what `read` makes of it beside the last. `news` is that, if it differs from what was kept. */
  hear(
    id: string,
    read: (row: PaymentRow) => unknown,
  ): Promise<{ row: PaymentRow; news: unknown; isWatched: boolean }> {
    return this.db.transaction().execute(async (transaction) => {
      // Only the provider has its URL, so it has the payment, whatever it replied.
      const counted = this.#update(id, transaction).set({
        callbacks: sql`callbacks + 1`,
        sent_at: sql`coalesce(sent_at, ${new Date(this.now())})`,
      });
      const stored = await counted.returningAll().executeTakeFirstOrThrow();
      const row = this.#open(stored);
      const heard = read(row);
      const isNews = heard !== undefined && JSON.stringify(heard) !== JSON.stringify(row.request.heard);
      if (isNews)
        await this.#update(id, transaction)
          .set({ sealed_heard: this.#seal(id, heard) })
          .execute();
      return { row, news: isNews ? heard : undefined, isWatched: (stored.watched_until?.getTime() ?? 0) > this.now() };
    });
  }

  /** Notes that it is watched until then, in the one transaction in which `queue` runs. */
  watch(id: string, until: number, queue: (transaction: Db) => Promise<unknown>): Promise<void> {
    return this.db.transaction().execute(async (transaction) => {
      await this.#update(id, transaction)
        .set({ watched_until: new Date(until) })
        .execute();
      await queue(transaction);
    });
  }

  /** False if a callback has come since this row was read. */
  async stopWatching({ request: { id }, callbacks }: PaymentRow): Promise<boolean> {
    const stopped = this.#update(id).set({ watched_until: null }).where('callbacks', '=', callbacks);
    return (await stopped.returning('id').executeTakeFirst()) !== undefined;
  }

  /** With `sends`, only if nobody has claimed it since. A decline is stale if a cue has come since the row was read. */
  async conclude(row: PaymentRow, status: PaymentStatus, toReport: boolean, sends?: number): Promise<boolean> {
    const { id } = row.request;
    const isDecline = status.status === 'declined';
    const concluded = this.#update(id)
      .set({ ...this.#known(id, status.providerId), sealed_status: this.#seal(id, status), to_report: toReport })
      .$if(isDecline, (query) => query.where('sealed_status', 'is', null))
      .$if(isDecline && row.callbacks < CALLBACKS_AS_CUES, (query) => query.where('callbacks', '=', row.callbacks))
      .$if(sends !== undefined, (query) => query.where('sends', '=', sends ?? 0));
    return (await concluded.returning('id').executeTakeFirst()) !== undefined;
  }

  async toReport(): Promise<string[]> {
    const rows = this.db
      .selectFrom('starhash_payment')
      .select('id')
      .where('app', '=', this.app)
      .where('to_report', '=', true);
    return (await rows.execute()).map(({ id }) => id);
  }

  /** Runs `queue` in the one transaction that takes the payment off that list. */
  takeToReport(id: string, queue: (transaction: Db) => Promise<unknown>): Promise<void> {
    return this.db.transaction().execute(async (transaction) => {
      const taken = this.#update(id, transaction).set({ to_report: false }).where('to_report', '=', true);
      if (await taken.returning('id').executeTakeFirst()) await queue(transaction);
    });
  }

  /** A payment goes when its write has left the journal. */
  async tidy(): Promise<void> {
    await sql`
      delete from starhash_payment payment where app = ${this.app} and created_at < now() - interval '1 day'
        and not exists (select from starhash_write where id = payment.id)`.execute(this.db);
  }

  /** Those of a caller's hops that are settled. */
  async erase(phone: string): Promise<void> {
    await sql`
      delete from starhash_payment where app = ${this.app} and id in (
        select id from starhash_write where phone = ${phone} and app = ${this.app} and turn not in (
          select turn from starhash_write where phone = ${phone} and app = ${this.app} and not is_settled
        )
      )`.execute(this.db);
  }

  async idsOf(phone: string): Promise<string[]> {
    const { rows } = await sql<{ id: string }>`
      select id from starhash_write join starhash_payment using (id, app)
      where phone = ${phone} and app = ${this.app} order by begun_at`.execute(this.db);
    return rows.map(({ id }) => id);
  }

  #update(id: string, db = this.db) {
    return db.updateTable('starhash_payment').where('id', '=', id);
  }

  #seal(id: string, value: unknown): string {
    return this.keys.seal(JSON.stringify(value), `payment ${id}`);
  }

  #known(id: string, providerId: string | undefined): Partial<Pick<Table, 'provider_id_hash' | 'sealed_provider_id'>> {
    return providerId ? { provider_id_hash: digest(providerId), sealed_provider_id: this.#seal(id, providerId) } : {};
  }

  #open(row: Selectable<Table>): PaymentRow {
    if (row.format > FORMAT)
      throw new Error(`This payment has format ${row.format}, from a later release. This one reads ${FORMAT}.`);
    const open = (sealed: string | null) =>
      sealed ? JSON.parse(this.keys.open(sealed, `payment ${row.id}`)) : undefined;
    const { token, simToCheck, ...order } = open(row.sealed_request);
    const request = {
      ...order,
      callbackUrl: `${this.publicUrl}${CALLBACK_PATH}/${token}`,
      ageMs: this.now() - row.created_at.getTime(),
      providerId: open(row.sealed_provider_id),
      heard: open(row.sealed_heard),
    };
    return {
      provider: row.provider,
      request,
      simToCheck,
      createdAt: row.created_at,
      sends: row.sends,
      sentAt: row.sent_at,
      callbacks: row.callbacks,
      status: open(row.sealed_status),
    };
  }
}

export const paymentRows: Dependency<PaymentRows> = dependency(
  'paymentRows',
  (use) =>
    new PaymentRows(
      use(database).withTables<PaymentTables>(),
      use(keyring),
      use(appPrefix),
      use(clock),
      use(paymentTerms).publicUrl,
    ),
);
