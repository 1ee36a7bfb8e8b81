import type { Kysely } from 'kysely';
import {
  aFlag,
  aFunction,
  aTimer,
  checkOptions,
  orDigits,
  type Rules,
  required,
  wholeNumber,
} from '../../engine/options.js';
import { type Dependency, dependency, type Use } from '../../engine/services/dependency.js';

/** What a job is given beside its data. */
export interface JobCall {
  readonly use: Use;
  /** The same on every attempt. Pass it on as an idempotency key. */
  readonly id: string;
  /** From 1. */
  readonly attempt: number;
  readonly isLastAttempt: boolean;
  /** Aborted when the job has had its time, or the worker stops. */
  readonly signal: AbortSignal;
}

export interface JobOptions {
  /** 10 unless set. */
  readonly retries?: number;
  /** About this long before the first retry, and twice as long before each one after. 2 unless set. */
  readonly retryDelaySeconds?: number;
  /** For each attempt. 10 minutes unless set. */
  readonly timeoutMs?: number;
  /** It may queue up by the thousand. Such jobs share a second set of worker slots, and take none from the others. */
  readonly bulk?: boolean;
}

/** Background work, as `job` declares it. List it in the app's `jobs`. */
export interface Job<Data = unknown> extends Required<JobOptions> {
  readonly name: string;
  run(data: Data, call: JobCall): unknown;
}

/** Fails a job at once, with no more retries. It is kept, and an operator can retry it. */
export class PermanentJobError extends Error {
  override readonly name = 'PermanentJobError';
}

// The queue keeps these as PostgreSQL integers.
const aStoredCount = wholeNumber(0, 2 ** 31 - 1);

const JOB: Rules = {
  run: required(aFunction('(data, { use }) => use(crm).add(data)')),
  retries: aStoredCount,
  retryDelaySeconds: aStoredCount,
  timeoutMs: orDigits(aTimer),
  bulk: aFlag,
};

/**
 * Work that runs in the background and through restarts. After a crash it runs again, so make it idempotent.
 *
 * @example
 * const welcome = job('welcome', ({ phone }: { phone: string }, { use }) => use(crm).add(phone));
 */
export function job<Data = undefined>(
  name: string,
  run: (data: Data, call: JobCall) => unknown,
  options: JobOptions = {},
): Job<Data> {
  const { retries = 10, retryDelaySeconds = 2, timeoutMs = 600_000, bulk = false } = options;
  if (!name) throw new Error('A job needs a name: job("welcome", run).');
  checkOptions(`job("${name}")`, { ...options, run }, JOB);
  return { name, run, retries, retryDelaySeconds, timeoutMs, bulk };
}

export interface EnqueueOptions<Schema> {
  /** The job then exists exactly if this transaction commits. */
  readonly transaction?: Kysely<Schema>;
  readonly delaySeconds?: number;
  /** While this job has the key, the same data enqueues nothing more and gets the first id. Other data is an error. */
  readonly key?: string;
  /** How long the key counts, from when the job is first due. 30 unless set. */
  readonly keyDays?: number;
}

export interface Jobs {
  /** Resolves with the job's id. `data` must survive JSON; it is stored encrypted. */
  enqueue<Data, Schema>(job: Job<Data>, data: NoInfer<Data>, options?: EnqueueOptions<Schema>): Promise<string>;
}

/**
 * The app's job queue.
 *
 * @example
 * await use(jobs).enqueue(welcome, { phone }, { transaction });
 */
export const jobs: Dependency<Jobs> = dependency('jobs');
