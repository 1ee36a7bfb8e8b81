import { createRequire } from 'node:module';
import { aTimeZone, checkOptions, type Rules, required } from '../../engine/options.js';
import { type Job, type JobCall, type JobOptions, job } from './job.js';

const MISSED = ['latest', 'all', 'skip'] as const;
/** With `missed: 'skip'`, a run may still be this late, so that a restart costs none. */
const GRACE_MS = 300_000;
const MOST_AT_ONCE = 200;

export interface ScheduleOptions extends JobOptions {
  /** Minute, hour, day of the month, month and day of the week, such as `'0 9 * * MON'`. Seconds may come first. */
  readonly cron: string;
  /** Such as `'Africa/Accra'`. */
  readonly timeZone: string;
  /** Which of the runs that fell in an outage are made after it. The latest unless set. */
  readonly missed?: (typeof MISSED)[number];
}

/** The data of a scheduled job: the time that the run is for, however late it is made. */
export interface ScheduledRun {
  /** In UTC, such as `2027-01-04T09:00:00.000Z`. */
  readonly at: string;
  /** The day in the schedule's time zone, such as `2027-01-04`. */
  readonly date: string;
}

export interface ScheduledJob extends Job<ScheduledRun> {
  readonly schedule: Schedule;
}

export const isScheduled = (each: Job<never>): each is ScheduledJob =>
  'schedule' in each && each.schedule instanceof Schedule;

/** What became of the times between two moments. */
export interface DueRuns {
  readonly times: readonly number[];
  /** The first of those that are left out. */
  readonly missedFrom?: number;
  /** Later times are still to be dealt with. */
  readonly doneUntil: number;
}

/** The times of one scheduled job, in milliseconds since 1970. */
export class Schedule {
  readonly #times: import('croner').Cron;

  constructor(
    readonly cron: string,
    readonly timeZone: string,
    readonly missed: (typeof MISSED)[number],
  ) {
    // Not imported, so that an app with no schedule never loads it, and one with a bad schedule fails where that stands.
    const { Cron } = createRequire(import.meta.url)('croner') as typeof import('croner');
    this.#times = new Cron(cron, { timezone: timeZone, mode: '5-or-6-parts' });
  }

  after(time: number): number {
    return this.#times.nextRun(new Date(time))?.getTime() ?? Infinity;
  }

  runAt(time: number): ScheduledRun {
    const { timeZone } = this;
    const days = new Intl.DateTimeFormat('en', { timeZone, year: 'numeric', month: '2-digit', day: '2-digit' });
    const { year, month, day } = Object.fromEntries(days.formatToParts(time).map(({ type, value }) => [type, value]));
    return { at: new Date(time).toISOString(), date: `${year}-${month}-${day}` };
  }

  /** The runs to make for the times after `since`, up to `now`. */
  due(since: number, now: number): DueRuns {
    const first = this.after(since);
    if (first > now) return { times: [], doneUntil: Math.max(since, now) };
    if (this.missed === 'all') {
      const times = this.#between(since, now, MOST_AT_ONCE);
      return { times, doneUntil: times[MOST_AT_ONCE - 1] ?? now };
    }
    const latest = this.#latest(since, now);
    const times = this.missed === 'skip' && now - latest > GRACE_MS ? [] : [latest];
    return { times, missedFrom: times[0] === first ? undefined : first, doneUntil: now };
  }

  #between(since: number, until: number, most: number): number[] {
    const times = [];
    for (let time = this.after(since); time <= until && times.length < most; time = this.after(time)) times.push(time);
    return times;
  }

  /** There is at least one. Halving finds it at once, even after a month of missed minutes. */
  #latest(since: number, now: number): number {
    let [latest, noneAfter] = [this.after(since), now];
    while (this.after(latest) <= now) {
      const middle = Math.floor((latest + noneAfter) / 2);
      const next = this.after(middle);
      if (next <= now) latest = next;
      else noneAfter = middle;
    }
    return latest;
  }
}

const A_CRON = "minute, hour, day of the month, month and day of the week, such as '0 9 * * MON'";

const SCHEDULE: Rules = {
  // The library takes a text with a colon for a single date.
  cron: required({ write: A_CRON, takes: (value) => typeof value === 'string' && /^[^:]+$/.test(value) }),
  timeZone: required(aTimeZone),
  missed: { write: "'latest', 'all' or 'skip'", takes: (value) => MISSED.some((each) => each === value) },
};

/**
 * A job that is enqueued at set times, once for each however many instances run. List it in the app's `jobs`.
 *
 * @example
 * const dues = scheduledJob('dues', ({ date }, { use }) => use(ledger).chargeDues(date), { cron: '0 9 * * MON', timeZone: 'Africa/Accra' });
 */
export function scheduledJob(
  name: string,
  run: (data: ScheduledRun, call: JobCall) => unknown,
  options: ScheduleOptions,
): ScheduledJob {
  const owner = `scheduledJob("${name}")`;
  checkOptions(owner, options, SCHEDULE);
  const { cron, timeZone, missed = 'latest' } = options;
  const plain = job(name, run, options);
  try {
    const schedule = new Schedule(cron, timeZone, missed);
    if (schedule.after(Date.now()) === Infinity) throw new Error('there is no such day');
    return { ...plain, schedule };
  } catch (cause) {
    const why = (cause as Error).message.replace(/^CronPattern: |\.$/g, '');
    throw new Error(`${owner}: cron is '${cron}' (${why}). Write ${A_CRON}.`, { cause });
  }
}
