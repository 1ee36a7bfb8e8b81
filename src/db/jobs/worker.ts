import { setTimeout as sleep } from 'node:timers/promises';
import { type Log, maskNumbers } from '../../engine/log.js';
import type { Use } from '../../engine/services/dependency.js';
import { type Chore, Chores } from './chores.js';
import type { Room } from './groups.js';
import { PermanentJobError } from './job.js';
import type { Lane } from './lanes.js';
import { type Claimed, type JobQueue, LEASE_SECONDS } from './queue.js';

const POLL_MS = 500;
// A job enqueued in a transaction shows only when that commits.
const WAKE_MS = [5, 30, 120];
// A job that has run this long is waiting for something. It gives its lane's slot back, and counts only for its group.
const SLOW_MS = 1000;
const RENEW_MS = (LEASE_SECONDS * 1000) / 5;
const CHORES_MS = 2000;
const TIDY_MS = 600_000;

interface Running {
  readonly claimed: Claimed;
  readonly startedAt: number;
  readonly done: Promise<void>;
  readonly controller: AbortController;
}

export interface Upkeep {
  /** Every few seconds, side by side. */
  readonly chores: readonly Chore[];
  /** Every few minutes, one after another. */
  readonly tidy: readonly Chore[];
}

/** Runs the queue's jobs in this process, until it is stopped. Each lane has `concurrency` slots, and so has each group. */
export class Worker {
  readonly #running = new Map<string, Running>();
  /** The groups that it has served, the latest last. */
  readonly #served = new Set<string>();
  readonly #timers: NodeJS.Timeout[];
  readonly #polling = new Map<Lane, Promise<void>>();
  /** Lanes in which a job has ended during a poll. */
  readonly #freed = new Set<Lane>();
  readonly #chores: Chores;
  #stopped = false;
  /** How many attempts it has begun. */
  begun = 0;

  constructor(
    private readonly queue: JobQueue,
    private readonly useFor: (job: string) => Use,
    private readonly concurrency: number,
    private readonly log: Log,
    upkeep: Upkeep,
  ) {
    this.#chores = new Chores(log);
    // Jobs that come close together share their polls.
    const armed = new Set<string>();
    queue.onEnqueue = (lane) => {
      for (const ms of WAKE_MS.filter((each) => !armed.has(lane + each))) {
        armed.add(lane + ms);
        setTimeout(() => armed.delete(lane + ms) && this.#poll(lane), ms).unref();
      }
    };
    const keepLeases: Chore = {
      name: 'renew the leases of jobs',
      // In this order, or after an outage it would take its own jobs for abandoned.
      run: async () => {
        await queue.renew([...this.#running.keys()]);
        await (await queue.start()).boss.expire();
      },
    };
    const chores = [{ name: "take over the first release's jobs", run: () => queue.adopt() }, ...upkeep.chores];
    const index: Chore = { name: 'index the job queue', run: () => queue.index() };
    const archive: Chore = { name: 'remove completed jobs', run: async () => (await queue.start()).boss.maintain() };
    this.#timers = [
      setInterval(this.poll, POLL_MS),
      setInterval(() => this.#chores.run(keepLeases), RENEW_MS),
      ...chores.map((chore) => setInterval(() => this.#chores.run(chore), CHORES_MS)),
      setInterval(() => this.#chores.runInTurn([archive, ...upkeep.tidy, index]), TIDY_MS),
    ].map((timer) => timer.unref());
    this.poll();
    void this.#chores.run(index);
  }

  get running(): number {
    return this.#running.size;
  }

  /** Its claims and attempts that have not ended. */
  get inHand(): Promise<void>[] {
    return [...this.#polling.values(), ...[...this.#running.values()].map(({ done }) => done)];
  }

  /** Starts on what is due, and does not wait for it. */
  readonly poll = (): void => {
    for (const lane of this.queue.lanes) this.#poll(lane);
  };

  /** Waits up to `graceMs` for the jobs in hand. Resolves with any that still run, which are left for another worker. */
  async stop(graceMs: number): Promise<Claimed[]> {
    this.#stopped = true;
    const finished = Promise.all(this.#polling.values()).then(() =>
      Promise.all([...this.#running.values()].map(({ done }) => done)),
    );
    await Promise.race([finished, sleep(graceMs, undefined, { ref: false })]);
    for (const timer of this.#timers) clearInterval(timer);
    this.#chores.stop();
    const abandoned = [...this.#running.values()];
    this.#running.clear();
    for (const { controller } of abandoned) controller.abort(new Error('The worker is stopping.'));
    return abandoned.map(({ claimed }) => claimed);
  }

  #roomIn(lane: Lane): Room {
    const slowIfBefore = performance.now() - SLOW_MS;
    const running = new Map([...this.#served].map((group) => [group, 0]));
    let free = this.concurrency;
    for (const { claimed, startedAt } of this.#running.values()) {
      if (claimed.lane !== lane) continue;
      running.set(claimed.group, (running.get(claimed.group) ?? 0) + 1);
      if (startedAt > slowIfBefore) free--;
    }
    return { free, perGroup: this.concurrency, running };
  }

  #poll(lane: Lane): void {
    if (this.#stopped || this.#polling.has(lane)) return;
    this.#freed.delete(lane);
    const room = this.#roomIn(lane);
    if (room.free <= 0) return;
    const polled = this.queue
      .claim(lane, room)
      .then((claimed) => {
        for (const each of claimed) this.#start(each);
      })
      .catch((err) => this.#chores.failed('claim jobs', err))
      .finally(() => {
        this.#polling.delete(lane);
        if (this.#freed.has(lane)) this.#poll(lane);
      });
    this.#polling.set(lane, polled);
  }

  #start(claimed: Claimed): void {
    const { id, name, lane, group } = claimed;
    const controller = new AbortController();
    const startedAt = performance.now();
    const done = this.#run(claimed, controller)
      .catch((err) => this.log.warn({ err, job: name, id }, 'could not record the end of a job'))
      .finally(() => {
        this.#running.delete(id);
        this.#freed.add(lane);
        this.#poll(lane);
      });
    this.#running.set(id, { claimed, startedAt, done, controller });
    this.begun++;
    this.#served.delete(group);
    this.#served.add(group);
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
      await Promise.race([aborted, job.run(data(), { use: this.useFor(name), id, attempt, isLastAttempt, signal })]);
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
