import { sql } from 'kysely';
import { type Job, jobs } from '../../db/jobs/job.js';
import { JobQueue } from '../../db/jobs/queue.js';
import { WorkRows } from '../../db/jobs/work-rows.js';
import { Worker } from '../../db/jobs/worker.js';
import { tidyJournal } from '../../db/journal/tidy-journal.js';
import type { Database } from '../../db/schema.js';
import { removeOldCodes } from '../../db/stored-codes.js';
import type { Keyring } from '../../engine/keyring.js';
import type { Program } from '../../engine/runtime/program.js';
import type { Runtime } from '../../engine/runtime/runtime.js';
import { type Provider, provide } from '../../engine/services/container.js';
import { throwStorageFailure } from '../../engine/services/write-scope.js';
import { FollowUpWorker } from '../../engine/writes/worker.js';
import { publishEvent } from '../../integrations/amqp/events.js';
import { deliverSms } from '../../integrations/sms/sms.js';
import type { App } from '../app.js';
import { removeOldScreens } from '../callers/history.js';
import { appSettings } from '../settings/settings.js';
import { DurableWork } from './durable-jobs.js';

const KEPT = sql<Date>`now() - interval '30 days'`;

/** The job queue of one app, with the framework's own jobs beside the app's. */
export class Background {
  readonly queue: JobQueue;
  readonly provider: Provider;
  readonly durable: DurableWork;
  readonly #workRows: WorkRows;
  #followUps: FollowUpWorker | undefined;
  #worker: Worker | undefined;

  constructor(
    program: Program,
    private readonly app: Pick<App, 'jobs' | 'extensions'>,
    private readonly db: Database,
    keys: Keyring,
    prefix: string,
  ) {
    this.#workRows = new WorkRows(db, keys, prefix);
    this.durable = new DurableWork(program, this.#workRows);
    const appJobs = [...(app.jobs ?? []), ...(app.extensions ?? []).flatMap((extension) => extension.jobs)];
    const known = new Map<string, Job>();
    for (const each of new Set<Job>([...this.durable.jobs, deliverSms, publishEvent, ...appJobs])) {
      if (known.has(each.name)) throw new Error(`Two jobs are named "${each.name}". Give each its own name.`);
      known.set(each.name, each);
    }
    this.queue = new JobQueue(db, keys, known, prefix);
    this.provider = provide(jobs, { enqueue: (...job) => this.queue.enqueue(...job).catch(throwStorageFailure) });
  }

  get jobsRunning(): number {
    return this.#worker?.running ?? 0;
  }

  /** Has this process look at the journal now, if it works on it. */
  readonly wake = (): void => this.#followUps?.poll();

  /** Works on the journal's due entries, each time that it is woken. */
  startFollowUps(runtime: Runtime, concurrency: number): FollowUpWorker {
    this.#followUps = new FollowUpWorker(runtime, concurrency);
    return this.#followUps;
  }

  startWorker({ container, log, now }: Runtime, concurrency: number): Worker {
    const chores = async (): Promise<void> => {
      for (const extension of this.app.extensions ?? []) await extension.chores(container.use);
    };
    const tidy = async (): Promise<void> => {
      const { SESSION_KEY_PREFIX, WRITE_RETENTION_DAYS, CALLER_HISTORY_DAYS } = container.use(appSettings);
      await tidyJournal(this.db, SESSION_KEY_PREFIX, now(), WRITE_RETENTION_DAYS);
      for (const extension of this.app.extensions ?? []) await extension.tidy?.(container.use);
      await removeOldCodes(this.db, SESSION_KEY_PREFIX, now());
      await removeOldScreens(container.use, CALLER_HISTORY_DAYS);
      await this.db.deleteFrom('starhash_sms_report').where('created_at', '<', KEPT).execute();
      await this.#workRows.tidy();
      await this.db
        .deleteFrom('starhash_sms')
        .where('created_at', '<', KEPT)
        .where('status', 'in', ['accepted', 'outbox'])
        .execute();
    };
    this.#worker = new Worker(this.queue, container.use, concurrency, log, { chores, tidy });
    return this.#worker;
  }
}
