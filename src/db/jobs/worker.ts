import { setTimeout as sleep } from 'node:timers/promises';
import { type Log, maskNumbers } from '../../engine/log.js';
import type { Use } from '../../engine/services/dependency.js';
import { PermanentJobError } from './job.js';
import { type Claimed, type JobQueue, type Lane, LEASE_SECONDS } from './queue.js';

const POLL_MS = 500;
// A job enqueued in a transaction shows only when that commits.
const WAKE_MS = [5, 30, 120];
const RENEW_MS = (LEASE_SECONDS * 1000) / 5;
const CHORES_MS = 2000;
const TIDY_MS = 600_000;

/** Runs the queue's jobs in this process, until it is stopped. */
export class Worker {
  readonly #running = new Map<string, { lane: Lane; done: Promise<void>; controller: AbortController }>();
  readonly #timers: NodeJS.Timeout[];
  readonly #polling = new Map<Lane, Promise<void>>();
  #stopped = false;

  constructor(
    private readonly queue: JobQueue,
    private readonly use: Use,
    private readonly concurrency: number,
    private readonly log: Log,
    { chores, tidy }: { chores(): Promise<void>; tidy(): Promise<void> },
  ) {
    // Jobs that come close together share their polls.
    const armed = new Set<string>();
    queue.onEnqueue = (lane) => {
      for (const ms of WAKE_MS.filter((each) => !armed.has(lane + each))) {
        armed.add(lane + ms);
        setTimeout(() => armed.delete(lane + ms) && this.#poll(lane), ms).unref();
      }
    };
    const pollAll = (): void => {
      for (const lane of queue.lanes) this.#poll(lane);
    };
    this.#timers = [
      setInterval(pollAll, POLL_MS),
      this.#every(RENEW_MS, async () => {
        await queue.renew([...this.#running.keys()]);
        await (await queue.start()).boss.expire();
        await queue.adopt();
      }),
      this.#every(CHORES_MS, chores),
      this.#every(TIDY_MS, async () => {
        await (await queue.start()).boss.maintain();
        await tidy();
      }),
    ].map((timer) => timer.unref());
    pollAll();
  }

  get running(): number {
    return this.#running.size;
  }

  /** Waits up to `graceMs` for the jobs in hand. Any still running are left for another worker to take up. */
  async stop(graceMs: number): Promise<void> {
    this.#stopped = true;
    const finished = Promise.all(this.#polling.values()).then(() =>
      Promise.all([...this.#running.values()].map(({ done }) => done)),
    );
    await Promise.race([finished, sleep(graceMs, undefined, { ref: false })]);
    for (const timer of this.#timers) clearInterval(timer);
    const abandoned = [...this.#running.values()];
    this.#running.clear();
    for (const { controller } of abandoned) controller.abort(new Error('The worker is stopping.'));
  }

  #every(ms: number, task: () => Promise<void>): NodeJS.Timeout {
    let busy = false;
    return setInterval(async () => {
      if (busy) return;
      busy = true;
      await task().catch((err) => this.log.debug({ err }, 'the job queue is out of reach'));
      busy = false;
    }, ms);
  }

  #poll(lane: Lane): void {
    const free = this.concurrency - [...this.#running.values()].filter((each) => each.lane === lane).length;
    if (this.#stopped || this.#polling.has(lane) || free <= 0) return;
    const polled = this.queue
      .claim(lane, free)
      .then((claimed) => {
        for (const each of claimed) this.#start(each);
      })
      .catch((err) => this.log.debug({ err }, 'the job queue is out of reach'))
      .finally(() => this.#polling.delete(lane));
    this.#polling.set(lane, polled);
  }

  #start(claimed: Claimed): void {
    const controller = new AbortController();
    const done = this.#run(claimed, controller)
      .catch((err) => this.log.warn({ err, job: claimed.name, id: claimed.id }, 'could not record the end of a job'))
      .finally(() => {
        this.#running.delete(claimed.id);
        this.#poll(claimed.lane);
      });
    this.#running.set(claimed.id, { lane: claimed.lane, done, controller });
  }

  async #run(claimed: Claimed, controller: AbortController): Promise<void> {
    const { id, name, attempt, isLastAttempt, data } = claimed;
    const job = this.queue.known.get(name);
    const { signal } = controller;
    const timer = setTimeout(
      () => controller.abort(new Error(`The job took more than ${job?.timeoutMs} ms.`)),
      job?.timeoutMs,
    ).unref();
    try {
      if (!job) throw new Error(`This release has no job named "${name}".`);
      const aborted = new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
      await Promise.race([aborted, job.run(data(), { use: this.use, id, attempt, isLastAttempt, signal })]);
    } catch (err) {
      if (this.#stopped && !this.#running.has(id)) return;
      const forGood = err instanceof PermanentJobError;
      this.log[forGood || isLastAttempt ? 'error' : 'warn']({ err, job: name, id, attempt }, 'job failed');
      return await this.queue.fail(claimed, maskNumbers(err instanceof Error ? err.message : String(err)), forGood);
    } finally {
      clearTimeout(timer);
    }
    await this.queue.complete(claimed);
  }
}
