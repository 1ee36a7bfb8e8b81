import { sql } from 'kysely';
import type PgBoss from 'pg-boss';
import type { Keyring } from '../../engine/secrets/keyring.js';
import type { Database } from '../schema.js';
import { executor, openBoss, SCHEMA, TEN_YEARS } from './boss.js';
import type { EnqueueOptions, Job, Jobs } from './job.js';

export const LANES = ['starhash', 'starhash_bulk'] as const;
const OURS = sql`name in (${sql.join(LANES.map((lane) => sql.lit(lane)))})`;
const TABLE = sql.table(`${SCHEMA}.job`);
const FORMAT = 1;
/** A job whose worker has not been heard from for this long goes back to the queue. */
export const LEASE_SECONDS = 10;

/** One of pg-boss's queues. */
export type Lane = (typeof LANES)[number];

const laneOf = ({ bulk }: Job): Lane => (bulk ? 'starhash_bulk' : 'starhash');

interface Envelope {
  readonly format: number;
  readonly job: string;
  readonly sealed: string;
}

export interface Claimed {
  readonly lane: Lane;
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

export const JOB_STATES = ['created', 'retry', 'active', 'completed', 'failed'] as const;

export class JobQueue implements Jobs {
  /** Called when this process has enqueued a job, so that its worker need not wait for its next poll. */
  onEnqueue: ((lane: Lane) => void) | undefined;
  #boss: Promise<PgBoss> | undefined;

  constructor(
    private readonly db: Database,
    private readonly keys: Keyring,
    readonly known: ReadonlyMap<string, Job>,
  ) {}

  get isStarted(): boolean {
    return this.#boss !== undefined;
  }

  /** Makes the queue's tables if need be. `db` is another way into the same database, for while that is being set up. */
  start(db = this.db): Promise<PgBoss> {
    this.#boss ??= openBoss(db, LANES);
    return this.#boss;
  }

  async enqueue<Data, Schema>(
    job: Job<Data>,
    data: Data,
    { transaction, delaySeconds }: EnqueueOptions<Schema> = {},
  ): Promise<string> {
    if (this.known.get(job.name) !== job)
      throw new Error(`No worker would run the job "${job.name}". Add it to the app's \`jobs\`.`);
    const envelope: Envelope = {
      format: FORMAT,
      job: job.name,
      sealed: this.keys.seal(JSON.stringify({ data }), `job ${job.name}`),
    };
    const id = await (await this.start()).send(laneOf(job), envelope, {
      db: transaction && executor(transaction),
      startAfter: delaySeconds,
      retryLimit: job.retries,
      retryDelay: job.retryDelaySeconds,
      retryBackoff: true,
      expireInSeconds: LEASE_SECONDS,
      retentionSeconds: TEN_YEARS,
    });
    if (!id) throw new Error(`The job "${job.name}" could not be enqueued.`);
    this.onEnqueue?.(laneOf(job));
    return id;
  }

  async claim(lane: Lane, batchSize: number): Promise<Claimed[]> {
    const found = await (await this.start()).fetch<Envelope>(lane, { batchSize, includeMetadata: true });
    return found.map(({ id, data: { format, job, sealed }, retryCount, retryLimit }) => ({
      lane,
      id,
      name: job,
      attempt: retryCount + 1,
      isLastAttempt: retryCount >= retryLimit,
      data: () => {
        if (format !== FORMAT) throw new Error(`This job has format ${format}, from a later release.`);
        return JSON.parse(this.keys.open(sealed, `job ${job}`)).data;
      },
    }));
  }

  /** pg-boss 10 has no heartbeat, but it counts a job's lease from this column. */
  async renew(ids: readonly string[]): Promise<void> {
    if (ids.length === 0) return;
    await sql`update ${TABLE} set started_on = now() where ${OURS} and state = 'active' and id in (${sql.join(ids)})`.execute(
      this.db,
    );
  }

  async complete({ lane, id }: Claimed): Promise<void> {
    await (await this.start()).complete(lane, id);
  }

  async fail({ lane, id }: Claimed, message: string, forGood: boolean): Promise<void> {
    if (forGood) await sql`update ${TABLE} set retry_limit = retry_count where ${OURS} and id = ${id}`.execute(this.db);
    await (await this.start()).fail(lane, id, { message: message.replace(/\p{C}+/gu, ' ').slice(0, 1000) });
  }

  /** False if there is no such failed job. */
  async retry(id: string): Promise<boolean> {
    const { rows } = await sql<{ name: Lane }>`
      update ${TABLE} set state = 'retry', retry_limit = retry_count + 1, start_after = now(), completed_on = null
      where ${OURS} and id = ${id} and state = 'failed' returning name`.execute(this.db);
    if (rows[0]) this.onEnqueue?.(rows[0].name);
    return rows.length > 0;
  }

  /** Seals unfinished jobs anew. Resolves with how many of those that still wait hold a secret entry under an old key. */
  async reseal(): Promise<number> {
    const { rows } = await sql<{ id: string; job: string; sealed: string; state: string }>`
      select id, data->>'job' as job, data->>'sealed' as sealed, state::text from ${TABLE}
      where ${OURS} and state <> 'completed'`.execute(this.db);
    let left = 0;
    for (const { id, job, sealed, state } of rows) {
      const text = this.keys.open(sealed, `job ${job}`);
      // An entry is sealed to its phone, which only the job knows.
      const entries = [...text.matchAll(/"\$secret":"([^"]+)"/g)];
      if (state !== 'failed' && entries.some(([, entry = '']) => !this.keys.isCurrent(entry))) left++;
      if (this.keys.isCurrent(sealed)) continue;
      const resealed = this.keys.seal(text, `job ${job}`);
      const { numAffectedRows } = await sql`
        update ${TABLE} set data = jsonb_set(data, '{sealed}', to_jsonb(${resealed}::text))
        where ${OURS} and id = ${id}`.execute(this.db);
      // pg-boss replaces the row of an attempt that fails, and an update may miss it.
      if (!numAffectedRows) left++;
    }
    return left;
  }

  async depth(): Promise<QueueDepth> {
    const due = sql`state < 'active' and start_after <= now()`;
    const { rows } = await sql<QueueDepth>`
      select count(*) filter (where ${due})::int as due,
        count(*) filter (where state < 'active' and start_after > now())::int as delayed,
        count(*) filter (where state = 'active')::int as active,
        count(*) filter (where state = 'failed')::int as failed,
        coalesce(extract(epoch from now() - min(start_after) filter (where ${due})), 0)::float8 as "oldestDueSeconds"
      from ${TABLE} where ${OURS} and state <> 'completed'`.execute(this.db);
    return rows[0] as QueueDepth;
  }

  /** Newest first. */
  async list(
    state: (typeof JOB_STATES)[number],
    limit: number,
    offset: number,
  ): Promise<{ jobs: JobSummary[]; count: number }> {
    const matching = sql`from ${TABLE} where ${OURS} and state::text = ${state}`;
    const { rows: jobs } = await sql<JobSummary>`
      select id, data->>'job' as name, state::text, retry_count + (started_on is not null)::int as attempts,
        coalesce(output->>'message', output->'value'->>'message') as error, created_on as "createdAt"
      ${matching} order by created_on desc, id limit ${limit} offset ${offset}`.execute(this.db);
    const { rows } = await sql<{ count: number }>`select count(*)::int as count ${matching}`.execute(this.db);
    return { jobs, count: rows[0]?.count ?? 0 };
  }
}
