import type { Runtime } from '../../engine/runtime/runtime.js';
import { waitAtMost } from '../../engine/wait-at-most.js';
import { HEAD_START_MS } from '../../engine/writes/worker.js';
import type { Background } from './background.js';

/** An app whose workers are running. */
type Working = Pick<Runtime, 'journal' | 'tasks'> & { readonly background: Background };

// Counted while the process is idle, so that a busy machine does not make work look as if it hung.
const PATIENCE_MS = 2000;
const LONGEST_MOVE_MS = 120_000;
const ENTRIES_IN_VIEW = 100;

/** The clock of a test phone or a simulator. It runs with the real one, and can be moved ahead of it. */
export class MovableClock {
  /** Work that has been waited for in vain. */
  readonly #hanging = new WeakSet<Promise<unknown>>();
  #moving: Promise<unknown> = Promise.resolve();

  constructor(
    public aheadMs = 0,
    private readonly realNow = (): number => Date.now(),
  ) {}

  readonly now = (): number => this.realNow() + this.aheadMs;

  /** Stops at each time when a job, a journal entry or a schedule is due, until its work is done. */
  move(ms: number, working: () => Promise<Working>): Promise<void> {
    const moved = this.#moving.then(() => this.#move(ms, working));
    this.#moving = moved.catch(() => {});
    return moved;
  }

  async #move(ms: number, working: () => Promise<Working>): Promise<void> {
    // The real time that the work takes comes on top, so two delays of a day both end in a move of two days.
    const goal = this.aheadMs + ms;
    const giveUpAt = performance.now() + LONGEST_MOVE_MS;
    while (performance.now() < giveUpAt) {
      const next = await this.#playWhatIsDue(await working(), goal);
      if (next === undefined) continue;
      if (this.aheadMs >= goal) return;
      this.aheadMs = Math.min(this.aheadMs + Math.max(Math.ceil(next - this.now()), 0), goal);
    }
    throw new Error(
      `The clock stopped at ${new Date(this.now()).toISOString()}: after ${LONGEST_MOVE_MS / 1000} s, work was still falling due. Move it less far, or look for a job that enqueues itself with no delay.`,
    );
  }

  /** Resolves with the next time when something is due, or with undefined if what was played may have led to more. */
  async #playWhatIsDue(app: Working, goal: number): Promise<number | undefined> {
    const { background, journal } = app;
    const { scheduler } = background;
    await this.#finishWork(app);
    const scheduledAt = this.now();
    const runTimes = await Promise.all(scheduler.jobs.map((job) => scheduler.enqueueDue(job)));
    const begun = background.worker?.begun;
    const lookedAt = this.now();
    background.wake();
    await this.#finishWork(app);
    const jobs = background.worker && (await background.queue.nextDue());
    const jobAt = this.now() + (jobs?.nextInMs ?? Infinity);
    const entries = await journal.due(this.realNow() + goal, ENTRIES_IN_VIEW);
    if (this.#inHand(app).length > 0) return undefined;
    if (jobs?.isDue) background.worker?.poll();
    await this.#finishWork(app);
    if (background.worker?.begun !== begun) return undefined;
    // An entry that is still due has failed before, and its worker holds back for a while.
    const entryTimes = entries.map(({ dueAt = 0 }) => (dueAt > lookedAt ? dueAt : dueAt + HEAD_START_MS));
    return Math.min(jobAt, ...runTimes.filter((at) => at > scheduledAt), ...entryTimes.filter((at) => at > lookedAt));
  }

  #inHand({ tasks, background }: Working): Promise<unknown>[] {
    return [...tasks.running, ...(background.worker?.inHand ?? [])].filter((work) => !this.#hanging.has(work));
  }

  async #finishWork(app: Working): Promise<void> {
    const idleMs = (): number => performance.eventLoopUtilization().idle;
    let waitingSince = idleMs();
    for (let work = this.#inHand(app); work.length > 0; work = this.#inHand(app)) {
      const oneHasEnded = Promise.race(work).then(() => true);
      if (await waitAtMost(PATIENCE_MS / 10, oneHasEnded)) waitingSince = idleMs();
      else if (idleMs() - waitingSince > PATIENCE_MS) for (const each of work) this.#hanging.add(each);
    }
  }
}
