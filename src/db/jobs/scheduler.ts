// A schedule's row says until when its times have been dealt with. That moves in the transaction that enqueues the runs,
// under the row's lock, so no crash or second instance makes a run twice or loses one.

import { sql } from 'kysely';
import pLimit from 'p-limit';
import type { Use } from '../../engine/services/dependency.js';
import { clock, log } from '../../engine/services/standard.js';
import type { Database } from '../schema.js';
import type { JobQueue } from './queue.js';
import { isScheduled, type ScheduledJob } from './scheduled-job.js';

// The row also moves while nothing is due. By that, a release with other times sees that this one still runs.
const RENEW_MS = 10_000;
const ABANDONED_MS = 3 * RENEW_MS;
const FORGOTTEN_MS = 86_400_000;

interface Row {
  readonly name: string;
  readonly cron: string;
  readonly timeZone: string;
  readonly doneUntil: Date;
  readonly nextAt: Date | null;
  readonly lastAt: Date | null;
  readonly lastJobId: string | null;
}

const COLUMNS = sql`name, cron, time_zone as "timeZone", done_until as "doneUntil", next_at as "nextAt",
  last_at as "lastAt", last_job_id as "lastJobId"`;

export interface ScheduleSummary {
  readonly name: string;
  readonly cron: string;
  readonly timeZone: string;
  /** Some worker is seeing to it. */
  readonly isActive: boolean;
  readonly nextRunAt: Date | null;
  /** `state` is null once the job is no longer kept. */
  readonly lastRun: { readonly at: Date; readonly jobId: string; readonly state: string | null } | null;
}

/** Enqueues the runs of one app's scheduled jobs. Any number may run. */
export class Scheduler {
  readonly jobs: readonly ScheduledJob[];
  /** So that it asks the database only when there is something to do. */
  readonly #seen = new Map<string, { readonly at: number; readonly nextAt: number }>();
  readonly #inTurn = pLimit(1);

  constructor(
    private readonly db: Database,
    private readonly queue: JobQueue,
    private readonly app: string,
    private readonly use: Use,
  ) {
    this.jobs = [...queue.known.values()].filter(isScheduled);
  }

  #now(): number {
    return this.use(clock)();
  }

  /** Enqueues what is due, and resolves with the time when there is more to do. */
  enqueueDue(job: ScheduledJob): Promise<number> {
    return this.#inTurn(async () => {
      const seen = this.#seen.get(job.name);
      if (seen && this.#now() < seen.nextAt && performance.now() < seen.at + RENEW_MS) return seen.nextAt;
      const nextAt = await this.db.transaction().execute((transaction) => this.#advance(job, transaction));
      this.#seen.set(job.name, { at: performance.now(), nextAt });
      return nextAt;
    });
  }

  async #advance(job: ScheduledJob, transaction: Database): Promise<number> {
    const { name, schedule } = job;
    const { cron, timeZone } = schedule;
    // A machine that vanishes closes no connection, and would keep the lock for hours.
    await sql`
      select set_config('idle_in_transaction_session_timeout', ${String(ABANDONED_MS)}, true)
      where inet_server_addr() is not null`.execute(transaction);
    // A new schedule starts from now.
    const { rows } = await sql<Row>`
      insert into starhash_schedule as known (app, name, cron, time_zone, done_until)
      values (${this.app}, ${name}, ${cron}, ${timeZone}, ${new Date(this.#now())})
      on conflict (app, name) do update set name = known.name returning ${COLUMNS}`.execute(transaction);
    const row = rows[0] as Row;
    const [since, now] = [row.doneUntil.getTime(), this.#now()];
    const isAnothers = row.cron !== cron || row.timeZone !== timeZone;
    if (isAnothers && now < since + ABANDONED_MS) return since + ABANDONED_MS;

    const { times, missedFrom, doneUntil } = schedule.due(since, now);
    let { lastAt, lastJobId } = row;
    for (const time of times) {
      lastJobId = await this.queue.enqueue(job, schedule.runAt(time), { transaction });
      lastAt = new Date(time);
    }
    const nextAt = schedule.after(doneUntil);
    await sql`
      update starhash_schedule set cron = ${cron}, time_zone = ${timeZone}, done_until = ${new Date(doneUntil)},
        next_at = ${new Date(nextAt)}, last_at = ${lastAt}, last_job_id = ${lastJobId}
      where app = ${this.app} and name = ${name}`.execute(transaction);
    if (missedFrom !== undefined)
      this.use(log).warn(
        { job: name, from: new Date(missedFrom), missed: schedule.missed },
        'scheduled runs were missed',
      );
    return nextAt;
  }

  /** Those of this release, and any that another has run lately. */
  async list(): Promise<ScheduleSummary[]> {
    const { rows } = await sql<Row>`select ${COLUMNS} from starhash_schedule where app = ${this.app}`.execute(this.db);
    const states = await this.queue.statesOf(rows.flatMap(({ lastJobId }) => lastJobId ?? []));
    const stored = rows.map(({ name, cron, timeZone, doneUntil, nextAt, lastAt, lastJobId }) => ({
      name,
      cron,
      timeZone,
      isActive: this.#now() < doneUntil.getTime() + ABANDONED_MS,
      nextRunAt: nextAt,
      lastRun: lastAt && lastJobId ? { at: lastAt, jobId: lastJobId, state: states.get(lastJobId) ?? null } : null,
    }));
    const unseen = this.jobs
      .filter((job) => !rows.some(({ name }) => name === job.name))
      .map(({ name, schedule: { cron, timeZone } }) => ({ name, cron, timeZone }))
      .map((declared) => ({ ...declared, isActive: false, nextRunAt: null, lastRun: null }));
    return [...stored, ...unseen].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  /** Forgets the schedules that a deploy has removed, so that one which comes back makes up for nothing. */
  async tidy(): Promise<void> {
    await sql`
      delete from starhash_schedule where app = ${this.app} and name <> all(${this.jobs.map(({ name }) => name)}::text[])
        and done_until < ${new Date(this.#now() - FORGOTTEN_MS)}`.execute(this.db);
  }
}
