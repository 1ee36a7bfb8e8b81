import type { Chore } from '../../db/jobs/chores.js';
import { type Job, jobs } from '../../db/jobs/job.js';
import { JobKeys } from '../../db/jobs/job-keys.js';
import { JobQueue } from '../../db/jobs/queue.js';
import { Scheduler } from '../../db/jobs/scheduler.js';
import { WorkRows } from '../../db/jobs/work-rows.js';
import { Worker } from '../../db/jobs/worker.js';
import { tidyJournal } from '../../db/journal/tidy-journal.js';
import type { Database } from '../../db/schema.js';
import { removeOldCodes } from '../../db/stored-codes.js';
import type { Keyring } from '../../engine/keyring.js';
import type { Program } from '../../engine/runtime/program.js';
import type { Runtime } from '../../engine/runtime/runtime.js';
import { type Provider, provide } from '../../engine/services/container.js';
import type { Dependency, Use } from '../../engine/services/dependency.js';
import { throwStorageFailure } from '../../engine/services/write-scope.js';
import { FollowUpWorker } from '../../engine/writes/worker.js';
import { publishEvent } from '../../integrations/amqp/events.js';
import { tidyBroadcasts } from '../../integrations/broadcasts/broadcasts.js';
import { sendTurn } from '../../integrations/broadcasts/send-turn.js';
import { deliverOptionalSms, deliverSms, sms, smsFrom } from '../../integrations/sms/sms.js';
import type { App } from '../app.js';
import { removeOldScreens } from '../callers/history.js';
import { appSettings } from '../settings/settings.js';
import { DurableWork, type Work } from './durable-jobs.js';
import {
  removeFailedSms,
  removeOldAnswers,
  removeOldAudit,
  removeOldJobKeys,
  removeOldReports,
  removeReceivedSms,
  removeSentSms,
} from './retention.js';

/** All durable services have one job, and a slow one must not hold up the others. */
const durableServiceOf = (job: string, data: unknown): string | undefined =>
  job === 'starhash.work' ? (data as Work).service : undefined;

/** The job queue of one app, with the framework's own jobs beside the app's. */
export class Background {
  readonly queue: JobQueue;
  readonly scheduler: Scheduler;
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
    use: Use,
  ) {
    this.#workRows = new WorkRows(db, keys, prefix);
    this.durable = new DurableWork(program, this.#workRows);
    const appJobs = [...(app.jobs ?? []), ...(app.extensions ?? []).flatMap((extension) => extension.jobs)];
    const known = new Map<string, Job>();
    for (const each of new Set<Job>([
      ...this.durable.jobs,
      deliverSms,
      deliverOptionalSms,
      sendTurn,
      publishEvent,
      ...appJobs,
    ])) {
      if (known.has(each.name)) throw new Error(`Two jobs are named "${each.name}". Give each its own name.`);
      known.set(each.name, each);
    }
    this.queue = new JobQueue(db, keys, known, prefix, durableServiceOf, new JobKeys(use));
    this.scheduler = new Scheduler(db, this.queue, prefix, use);
    this.provider = provide(jobs, { enqueue: (...job) => this.queue.enqueue(...job).catch(throwStorageFailure) });
  }

  get worker(): Worker | undefined {
    return this.#worker;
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

  startWorker({ container: { use }, log, now }: Runtime, concurrency: number): Worker {
    const useFor = (job: string): Use => {
      return <T>(wanted: Dependency<T>) => (wanted === sms ? (smsFrom(use, job) as T) : use(wanted));
    };
    const { scheduler } = this;
    const schedules = scheduler.jobs.map((job) => ({
      name: `schedule ${job.name}`,
      run: () => scheduler.enqueueDue(job),
    }));
    this.#worker = new Worker(this.queue, useFor, concurrency, log, {
      chores: [...schedules, ...this.#ofExtensions('chores', use)],
      tidy: this.#tidyUp(use, now),
    });
    return this.#worker;
  }

  #tidyUp(use: Use, now: () => number): Chore[] {
    const { db } = this;
    const settings = use(appSettings);
    const app = settings.SESSION_KEY_PREFIX;
    const ifSet = (name: string, days: number | undefined, remove: (days: number) => Promise<void>): Chore[] =>
      days === undefined ? [] : [{ name, run: () => remove(days) }];
    return [
      { name: 'remove old writes', run: () => tidyJournal(db, app, now(), settings.WRITE_RETENTION_DAYS) },
      ...this.#ofExtensions('tidy', use),
      { name: 'remove old job keys', run: () => removeOldJobKeys(db, app, now()) },
      { name: 'forget removed schedules', run: () => this.scheduler.tidy() },
      { name: 'remove old codes', run: () => removeOldCodes(db, app, now()) },
      { name: 'remove old answers', run: () => removeOldAnswers(db, app, now()) },
      { name: 'remove old screens', run: () => removeOldScreens(use, settings.CALLER_HISTORY_DAYS) },
      { name: 'remove old durable work', run: () => this.#workRows.tidy() },
      { name: 'remove old delivery reports', run: () => removeOldReports(db) },
      { name: 'remove sent SMS', run: () => removeSentSms(db) },
      { name: 'remove received SMS', run: () => removeReceivedSms(use) },
      { name: 'tidy old broadcasts', run: () => tidyBroadcasts(use) },
      ...ifSet('remove failed SMS', settings.FAILED_SMS_RETENTION_DAYS, (days) => removeFailedSms(use, days)),
      ...ifSet('remove failed jobs', settings.FAILED_JOB_RETENTION_DAYS, (days) => this.queue.removeFailed(days)),
      ...ifSet('remove old audit records', settings.AUDIT_RETENTION_DAYS, (days) => removeOldAudit(db, days)),
    ];
  }

  #ofExtensions(step: 'chores' | 'tidy', use: Use): Chore[] {
    return (this.app.extensions ?? []).map((extension, index) => ({
      name: `${step} of ${extension.name ?? `extension ${index + 1}`}`,
      run: async () => extension[step]?.(use),
    }));
  }
}
