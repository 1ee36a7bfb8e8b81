import { type RawBuilder, sql } from 'kysely';
import type PgBoss from 'pg-boss';
import type { Keyring } from '../../engine/keyring.js';
import { aNumber, checkOptions, type Rules } from '../../engine/options.js';
import { outsideWrites } from '../../engine/services/write-scope.js';
import type { Database } from '../schema.js';
import { executor, nowAhead, openBoss, TEN_YEARS } from './boss.js';
import { GROUP, indexGroups, nextJobs, type Room } from './groups.js';
import type { EnqueueOptions, Job, Jobs } from './job.js';
import type { JobKeys } from './job-keys.js';
import { FIRST_LANES, type Lane, type Lanes, lanesOf } from './lanes.js';

const FORMAT = 1;
/** A job whose worker has not been heard from for this long goes back to the queue. */
export const LEASE_SECONDS = 10;

interface Opened {
  readonly boss: PgBoss;
  readonly schema: string;
  readonly table: RawBuilder<unknown>;
}

interface Envelope {
  readonly format: number;
  /** Its app's `SESSION_KEY_PREFIX`. The first release left it out. */
  readonly app?: string;
  readonly job: string;
  /** Left out if it is the job's name. */
  readonly group?: string;
  readonly sealed: string;
}

/** Only the framework's own jobs have this option. */
export interface GroupedOptions<Schema> extends EnqueueOptions<Schema> {
  /** It waits apart from the other jobs of its name, with those that have the same subgroup. */
  readonly subgroup?: string;
}

interface ClaimedRow {
  readonly id: string;
  readonly data: Envelope;
  readonly group: string;
  readonly retry_count: number;
  readonly retry_limit: number;
}

export interface Claimed {
  readonly lane: Lane;
  readonly group: string;
  readonly id: string;
  readonly name: string;
  readonly attempt: number;
  readonly isLastAttempt: boolean;
  data(): unknown;
}

export interface JobSummary {
  readonly id: string;
  readonly name: string;
  readonly state: string;
  readonly attempts: number;
  readonly error: string | null;
  readonly createdAt: Date;
}

export interface QueueDepth {
  /** Waiting for a worker. */
  readonly due: number;
  /** Waiting for their time, as between two attempts. */
  readonly delayed: number;
  readonly active: number;
  readonly failed: number;
  readonly oldestDueSeconds: number;
}

export interface NextDue {
  /** Some job waits for a worker. */
  readonly isDue: boolean;
  /** Until the next job that waits for its time. */
  readonly nextInMs: number | null;
}

export const JOB_STATES = ['created', 'retry', 'active', 'completed', 'failed'] as const;

// PostgreSQL's calendar ends soon after.
const LONGEST_DELAY_SECONDS = 9e12;

const REMOVED_AT_ONCE = 1000;
const NIL_UUID = '00000000-0000-0000-0000-000000000000';

const ENQUEUE: Rules = {
  key: { write: "a text, such as 'reminder 17'", takes: (value) => typeof value === 'string' && value !== '' },
  keyDays: aNumber('days above 0, such as 90, or Infinity', (days) => days > 0),
  delaySeconds: {
    write: 'a number of seconds, such as 60',
    // pg-boss also reads a date or an interval's text, and takes a time that has passed as now.
    takes: (value) =>
      typeof value === 'number'
        ? value <= LONGEST_DELAY_SECONDS
        : !value || typeof value === 'string' || value instanceof Date,
  },
};

const among = (lanes: Lanes): RawBuilder<unknown> => sql`name in (${sql.join(lanes.map((lane) => sql.lit(lane)))})`;

const groupOf = ({ name }: Pick<Job, 'name'>, subgroup: string): string => `${name} ${subgroup}`;

function holdsAny(data: unknown, texts: ReadonlySet<string>): boolean {
  if (typeof data !== 'object' || !data) return texts.has(String(data));
  return Object.values(data).some((value) => holdsAny(value, texts));
}

/** The jobs of one app. Apps that share a database have lanes of their own. */
export class JobQueue implements Jobs {
  /** Called when this process has enqueued a job, so that its worker need not wait for its next poll. */
  onEnqueue: ((lane: Lane) => void) | undefined;
  /** How far the app's clock has been moved. Jobs fall due by that clock, and leases end by the database's. */
  clock: { readonly aheadMs: number } = { aheadMs: 0 };
  readonly lanes: Lanes;
  readonly #ours: RawBuilder<unknown>;
  #opened: Promise<Opened> | undefined;

  constructor(
    private readonly db: Database,
    private readonly keys: Keyring,
    readonly known: ReadonlyMap<string, Job>,
    private readonly app: string,
    /** For a job whose data says what its subgroup is. */
    private readonly subgroupOf?: (name: string, data: unknown) => string | undefined,
    private readonly jobKeys?: JobKeys,
  ) {
    this.lanes = lanesOf(app);
    this.#ours = among(this.lanes);
  }

  get isStarted(): boolean {
    return this.#opened !== undefined;
  }

  /** Makes the queue's tables if need be. `db` is another way into the same database, for while that is being set up. */
  start(db = this.db): Promise<Opened> {
    this.#opened ??= openBoss(db, this.lanes).then((opened) => ({
      ...opened,
      table: sql.table(`${opened.schema}.job`),
    }));
    return this.#opened;
  }

  async #table(): Promise<RawBuilder<unknown>> {
    return (await this.start()).table;
  }

  get #now(): RawBuilder<unknown> {
    return sql.raw(nowAhead(this.clock.aheadMs));
  }

  /** For lanes that an earlier release made. Until then a claim works, but reads the whole backlog. */
  async index(): Promise<void> {
    const { schema } = await this.start();
    for (const lane of this.lanes) await indexGroups(this.db, schema, lane);
  }

  /** Takes over what the first release queued for this app: jobs with no app's name, which it knows and can open. */
  async adopt(): Promise<void> {
    if (this.lanes === FIRST_LANES) return;
    const table = await this.#table();
    const [usual, bulk] = this.lanes;
    await sql`
      update ${table} set name = case when name = ${FIRST_LANES[0]} then ${usual} else ${bulk} end
      where ${among(FIRST_LANES)} and id in (
        select id from ${table}
        where ${among(FIRST_LANES)} and state in ('created', 'retry', 'failed') and data->>'app' is null
          and data->>'job' = any(${[...this.known.keys()]}) and split_part(data->>'sealed', '.', 2) = any(${this.keys.ids})
        for update skip locked
      )`.execute(this.db);
  }

  async enqueue<Data, Schema>(job: Job<Data>, data: Data, options: GroupedOptions<Schema> = {}): Promise<string> {
    const { transaction, delaySeconds, key, keyDays, subgroup = this.subgroupOf?.(job.name, data) } = options;
    if (this.known.get(job.name) !== job)
      throw new Error(`No worker would run the job "${job.name}". Add it to the app's \`jobs\`.`);
    checkOptions(`jobs.enqueue("${job.name}")`, options, ENQUEUE);
    const envelope: Envelope = {
      format: FORMAT,
      app: this.app,
      job: job.name,
      group: subgroup && groupOf(job, subgroup),
      sealed: this.keys.seal(JSON.stringify({ data }), `job ${job.name}`),
    };
    const { boss, schema } = await this.start();
    const lane = this.lanes[job.bulk ? 1 : 0];
    const send = async (db: Database, id?: string): Promise<string> => {
      const sent = await boss.send(lane, envelope, {
        id,
        db: executor(db, schema, this.clock.aheadMs),
        startAfter: delaySeconds,
        retryLimit: job.retries,
        retryDelay: job.retryDelaySeconds,
        retryBackoff: true,
        expireInSeconds: LEASE_SECONDS,
        retentionSeconds: TEN_YEARS,
      });
      if (!sent) throw new Error(`The job "${job.name}" could not be enqueued.`);
      outsideWrites(() => this.onEnqueue?.(lane));
      return sent;
    };
    const db = (transaction ?? this.db) as Database;
    if (key === undefined) return send(db);
    if (!this.jobKeys) throw new Error('This queue keeps no keys.');
    return this.jobKeys.once({ name: job.name, key, data, delaySeconds, keyDays }, db, send);
  }

  /** pg-boss 10 fetches only from the head of a queue. This makes the same change to a row as its `fetch`. */
  async claim(lane: Lane, room: Room): Promise<Claimed[]> {
    const { schema, table } = await this.start();
    const { rows } = await sql<ClaimedRow>`
      update ${table} set state = 'active', started_on = now(), retry_count = retry_count + (started_on is not null)::int
      where name = ${sql.lit(lane)} and id = any(array(${nextJobs(schema, lane, room, this.#now)}))
      returning id, data, ${GROUP} as "group", retry_count, retry_limit`.execute(this.db);
    return rows.map(({ id, group, data: { format, job, sealed }, retry_count, retry_limit }) => ({
      lane,
      group,
      id,
      name: job,
      attempt: retry_count + 1,
      isLastAttempt: retry_count >= retry_limit,
      data: () => {
        if (format !== FORMAT) throw new Error(`This job has format ${format}, from a later release.`);
        return JSON.parse(this.keys.open(sealed, `job ${job}`)).data;
      },
    }));
  }

  /** pg-boss 10 has no heartbeat, but it counts a job's lease from this column. */
  async renew(ids: readonly string[]): Promise<void> {
    if (ids.length === 0) return;
    await sql`update ${await this.#table()} set started_on = now() where ${this.#ours} and state = 'active' and id in (${sql.join(ids)})`.execute(
      this.db,
    );
  }

  async complete({ lane, id }: Claimed): Promise<void> {
    await (await this.start()).boss.complete(lane, id);
  }

  async fail({ lane, id }: Claimed, message: string, forGood: boolean): Promise<void> {
    if (forGood)
      await sql`update ${await this.#table()} set retry_limit = retry_count where ${this.#ours} and id = ${id}`.execute(
        this.db,
      );
    const { boss, schema } = await this.start();
    const output = { message: message.replace(/\p{C}+/gu, ' ').slice(0, 1000) };
    await boss.fail(lane, id, output, { db: executor(this.db, schema, this.clock.aheadMs) });
  }

  /** False if there is no such failed job. */
  async retry(id: string): Promise<boolean> {
    const { rows } = await sql<{ name: Lane }>`
      update ${await this.#table()} set state = 'retry', retry_limit = retry_count + 1, start_after = ${this.#now}, completed_on = null
      where ${this.#ours} and id = ${id} and state = 'failed' returning name`.execute(this.db);
    if (rows[0]) this.onEnqueue?.(rows[0].name);
    return rows.length > 0;
  }

  /** Seals unfinished jobs anew. Resolves with how many of those that still wait hold a secret entry under an old key. */
  async reseal(): Promise<number> {
    await this.adopt();
    const { rows } = await sql<{ id: string; job: string; sealed: string; state: string }>`
      select id, data->>'job' as job, data->>'sealed' as sealed, state::text from ${await this.#table()}
      where ${this.#ours} and state <> 'completed'`.execute(this.db);
    let left = 0;
    for (const { id, job, sealed, state } of rows) {
      const text = this.keys.open(sealed, `job ${job}`);
      // An entry is sealed to its phone, which only the job knows.
      const entries = [...text.matchAll(/"\$secret":"([^"]+)"/g)];
      if (state !== 'failed' && entries.some(([, entry = '']) => !this.keys.isCurrent(entry))) left++;
      if (this.keys.isCurrent(sealed)) continue;
      const resealed = this.keys.seal(text, `job ${job}`);
      const { numAffectedRows } = await sql`
        update ${await this.#table()} set data = jsonb_set(data, '{sealed}', to_jsonb(${resealed}::text))
        where ${this.#ours} and id = ${id}`.execute(this.db);
      // pg-boss replaces the row of an attempt that fails, and an update may miss it.
      if (!numAffectedRows) left++;
    }
    return left;
  }

  /** The unfinished jobs whose data matches. */
  async holding(pattern: RegExp): Promise<{ id: string; name: string; state: string }[]> {
    const { rows } = await sql<{ id: string; name: string; state: string; sealed: string }>`
      select id, data->>'job' as name, state::text, data->>'sealed' as sealed from ${await this.#table()}
      where ${this.#ours} and state <> 'completed' and split_part(data->>'sealed', '.', 2) = any(${this.keys.ids})`.execute(
      this.db,
    );
    return rows.flatMap(({ sealed, ...job }) =>
      this.keys.open(sealed, `job ${job.name}`).search(pattern) < 0 ? [] : job,
    );
  }

  /** The data of a subgroup's jobs that have yet to end. */
  async unfinished<Data>(job: Job<Data>, subgroup: string): Promise<Data[]> {
    const { rows } = await sql<{ sealed: string }>`
      select data->>'sealed' as sealed from ${await this.#table()}
      where ${this.#ours} and state <= 'active' and ${GROUP} = ${groupOf(job, subgroup)}
        and split_part(data->>'sealed', '.', 2) = any(${this.keys.ids})`.execute(this.db);
    return rows.map(({ sealed }) => JSON.parse(this.keys.open(sealed, `job ${job.name}`)).data);
  }

  /** Removes the jobs that failed over `days` ago. One stays while its data holds the id or key of an unsettled write. */
  async removeFailed(days: number, after = NIL_UUID): Promise<void> {
    const table = await this.#table();
    // A job under an unknown key may be another app's, from the first release.
    const old = sql`${this.#ours} and state = 'failed' and completed_on < now() - ${days}::int * interval '1 day'
      and split_part(data->>'sealed', '.', 2) = any(${this.keys.ids})`;
    const { rows } = await sql<{ id: string; name: string; sealed: string }>`
      select id, data->>'job' as name, data->>'sealed' as sealed from ${table}
      where ${old} and id > ${after} order by id limit ${sql.lit(REMOVED_AT_ONCE)}`.execute(this.db);
    if (rows.length === 0) return;
    const unsettled = await sql<{ id: string; key: string }>`
      select id, key from starhash_write where app = ${this.app} and not is_settled`.execute(this.db);
    const needed = new Set(unsettled.rows.flatMap(({ id, key }) => [id, key]));
    const ids = rows
      .filter(({ name, sealed }) => !holdsAny(JSON.parse(this.keys.open(sealed, `job ${name}`)), needed))
      .map(({ id }) => id);
    await sql`delete from ${table} where ${old} and id = any(${ids}::uuid[])`.execute(this.db);
    const last = rows[REMOVED_AT_ONCE - 1];
    if (last) await this.removeFailed(days, last.id);
  }

  async nextDue(): Promise<NextDue> {
    const now = this.#now;
    const { rows } = await sql<NextDue>`
      select coalesce(min(start_after) <= ${now}, false) as "isDue",
        extract(epoch from min(start_after) filter (where start_after > ${now}) - ${now})::float8 * 1000 as "nextInMs"
      from ${await this.#table()} where ${this.#ours} and state < 'active'`.execute(this.db);
    return rows[0] as NextDue;
  }

  /** Of those jobs that are still in the queue. */
  async statesOf(ids: readonly string[]): Promise<Map<string, string>> {
    if (ids.length === 0) return new Map();
    const { rows } = await sql<{ id: string; state: string }>`
      select id, state::text from ${await this.#table()} where ${this.#ours} and id = any(${ids}::uuid[])`.execute(
      this.db,
    );
    return new Map(rows.map(({ id, state }) => [id, state]));
  }

  async depth(): Promise<QueueDepth> {
    const now = this.#now;
    const due = sql`state < 'active' and start_after <= ${now}`;
    const { rows } = await sql<QueueDepth>`
      select count(*) filter (where ${due})::int as due,
        count(*) filter (where state < 'active' and start_after > ${now})::int as delayed,
        count(*) filter (where state = 'active')::int as active,
        count(*) filter (where state = 'failed')::int as failed,
        coalesce(extract(epoch from ${now} - min(start_after) filter (where ${due})), 0)::float8 as "oldestDueSeconds"
      from ${await this.#table()} where ${this.#ours} and state <> 'completed'`.execute(this.db);
    return rows[0] as QueueDepth;
  }

  /** Newest first. */
  async list(
    state: (typeof JOB_STATES)[number],
    limit: number,
    offset: number,
  ): Promise<{ jobs: JobSummary[]; count: number }> {
    const matching = sql`from ${await this.#table()} where ${this.#ours} and state::text = ${state}`;
    const { rows: jobs } = await sql<JobSummary>`
      select id, data->>'job' as name, state::text, retry_count + (started_on is not null)::int as attempts,
        coalesce(output->>'message', output->'value'->>'message') as error, created_on as "createdAt"
      ${matching} order by created_on desc, id limit ${limit} offset ${offset}`.execute(this.db);
    const { rows } = await sql<{ count: number }>`select count(*)::int as count ${matching}`.execute(this.db);
    return { jobs, count: rows[0]?.count ?? 0 };
  }
}
