import { type Selectable, sql } from 'kysely';
import type { Keyring } from '../../engine/keyring.js';
import { messageOf } from '../../engine/services/causes.js';
import type { Outcome } from '../../engine/services/outcome.js';
import { OutcomeUnknownError, outcomeKind } from '../../engine/services/outcome.js';
import type { Database, Tables } from '../schema.js';

interface Named {
  readonly service: string;
  readonly key: string;
}

/** The row of one durable job. */
export interface WorkRow extends Named {
  /** The journal entry that it reports to. */
  readonly write?: string;
  /** Undefined until it has ended. */
  readonly outcome?: Outcome;
}

interface NewWork extends Named {
  readonly write?: string;
  /** The app has chosen the key, so a later dialogue may try again what has failed. */
  readonly hasOwnKey: boolean;
}

type Stored = Selectable<Tables['starhash_work']>;

const KEPT = sql<Date>`now() - interval '30 days'`;

/** The table `starhash_work`, for one app. A service and a key have one row, and so one job. */
export class WorkRows {
  /** The table's key has no room for the app. So where another app has a service and key, this goes before the service. */
  readonly #apart: string;

  constructor(
    private readonly db: Database,
    private readonly keys: Keyring,
    private readonly app: string,
  ) {
    this.#apart = `${app}\n`;
  }

  /** The service's name, from the `service` of its row. */
  nameOf(service: string): string {
    return service.startsWith(this.#apart) ? service.slice(this.#apart.length) : service;
  }

  async find(service: string, key: string): Promise<WorkRow | undefined> {
    const own = (await this.#under({ service, key }, this.db)).find(({ isOurs }) => isOurs);
    return own && this.#opened(own);
  }

  async read({ service, key }: Named): Promise<WorkRow | undefined> {
    const rows = this.db.selectFrom('starhash_work').selectAll();
    const row = await rows.where((where) => where.and({ service, key })).executeTakeFirst();
    return row && this.#opened(row);
  }

  /** Resolves with the row of this key. `beforeCommit` gets it if it is new, and so needs a job. */
  add(
    work: NewWork,
    beforeCommit: (added: WorkRow | undefined, transaction: Database) => Promise<void>,
  ): Promise<WorkRow> {
    const { key, write = null, hasOwnKey } = work;
    // With `told_by` set, a worker of an earlier release leaves the SMS to the journal.
    const fresh = { app: this.app, write, started: false, outcome: null, sealed_result: null };
    const values = { ...fresh, told_by: write ? ('screen' as const) : null };
    return this.db.transaction().execute(async (transaction) => {
      for (let tries = 0; ; tries++) {
        const rows = hasOwnKey || tries > 0 ? await this.#under(work, transaction) : [];
        const own = rows.find(({ isOurs }) => isOurs);
        if (own && !(hasOwnKey && own.outcome === 'failed' && own.write !== write)) {
          await beforeCommit(undefined, transaction);
          return this.#opened(own);
        }
        const service = own?.service ?? (rows.length > 0 ? this.#apart + work.service : work.service);
        const added = await transaction
          .insertInto('starhash_work')
          .values({ service, key, ...values })
          .onConflict((conflict) =>
            own
              ? conflict
                  .columns(['service', 'key'])
                  .doUpdateSet({ ...values, created_at: sql`now()` })
                  .where('starhash_work.outcome', '=', 'failed')
              : conflict.doNothing(),
          )
          .returningAll()
          .executeTakeFirst();
        if (!added) continue;
        const row = this.#opened(added);
        await beforeCommit(row, transaction);
        return row;
      }
    });
  }

  /** True once for each row. It comes before the run, so that a crash leaves it counted. */
  async claimFirstRun(work: Named): Promise<boolean> {
    const claim = this.#update(work, this.db).set({ started: true }).where('started', '=', false);
    return (await claim.executeTakeFirst()).numUpdatedRows > 0n;
  }

  /** Stores a result, unless there is a final one already, or the key has gone to another job. */
  async conclude(
    work: WorkRow,
    result: Outcome,
    beforeCommit?: (transaction: Database) => Promise<void>,
  ): Promise<void> {
    const kind = outcomeKind(result);
    const outcome = kind === 'done' || kind === 'unknown' ? kind : 'failed';
    const contents = 'output' in result ? { output: result.output } : { message: messageOf(result.error) };
    const sealed_result = this.keys.seal(JSON.stringify(contents), `work ${work.key}`);
    await this.db.transaction().execute(async (transaction) => {
      await this.#update(work, transaction)
        .set({ outcome, sealed_result })
        .where((where) => where('outcome', 'is', null).or('outcome', '=', 'unknown'))
        .$if(work.write !== undefined, (update) => update.where('write', '=', work.write ?? null))
        .execute();
      await beforeCommit?.(transaction);
    });
  }

  /** For a job with no journal entry: notes how its caller hears of it, unless they have. `tell` runs in that transaction. */
  async claimTelling(
    work: Named,
    by: 'screen' | 'sms',
    tell?: (outcome: Outcome, transaction: Database) => Promise<void>,
  ): Promise<void> {
    await this.db.transaction().execute(async (transaction) => {
      const claimed = await this.#update(work, transaction)
        .set({ told_by: by })
        .where((where) =>
          by === 'sms' ? where('told_by', 'is', null).or('told_by', '=', 'nobody') : where('told_by', 'is', null),
        )
        .where('outcome', 'is not', null)
        .returningAll()
        .executeTakeFirst();
      const outcome = claimed && this.#opened(claimed).outcome;
      if (outcome) await tell?.(outcome, transaction);
    });
  }

  async tidy(): Promise<void> {
    await this.db
      .deleteFrom('starhash_work')
      .where('created_at', '<', KEPT)
      .where('outcome', 'is not', null)
      .where('told_by', 'is not', null)
      .where(sql<boolean>`not exists (select from starhash_write where id = starhash_work.write and not is_settled)`)
      .execute();
  }

  #update({ service, key }: Named, db: Database) {
    return db.updateTable('starhash_work').where((where) => where.and({ service, key }));
  }

  /** An earlier release named no app in a row. It is ours unless the journal has it as another's write alone. */
  async #under({ service, key }: Named, db: Database): Promise<(Stored & { isOurs: boolean })[]> {
    const { rows } = await sql<Stored & { isOurs: boolean }>`
      select *, coalesce(work.app = ${this.app}, (
        select app = ${this.app} from starhash_write
        where (service, key) = (work.service, work.key)
          and begun_at between work.created_at - interval '1 hour' and work.created_at + interval '1 hour'
        order by begun_at limit 1
      ), true) as "isOurs"
      from starhash_work work where key = ${key} and service in (${service}, ${this.#apart + service})
      order by service = ${service}`.execute(db);
    return rows;
  }

  #opened({ service, key, write, outcome, sealed_result }: Stored): WorkRow {
    const row = { service, key, write: write ?? undefined };
    if (!sealed_result) return row;
    const { output, message } = JSON.parse(this.keys.open(sealed_result, `work ${key}`));
    if (outcome === 'done') return { ...row, outcome: { output } };
    return { ...row, outcome: { error: new (outcome === 'unknown' ? OutcomeUnknownError : Error)(message) } };
  }
}
