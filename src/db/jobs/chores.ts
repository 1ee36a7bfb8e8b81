import type { Log } from '../../engine/log.js';

/** One step of a worker's upkeep. */
export interface Chore {
  /** For the log. */
  readonly name: string;
  run(): Promise<unknown>;
}

// In an outage every chore fails, most of them every two seconds.
const QUIET_MS = 300_000;

/** Runs chores so that one which fails or hangs stops no other. */
export class Chores {
  readonly #busy = new Set<string>();
  readonly #warned = new Map<string, { at: number; failures: number }>();
  #isStopped = false;

  constructor(private readonly log: Log) {}

  /** Passes over a chore that is still running from the last time. */
  async run({ name, run }: Chore): Promise<void> {
    if (this.#isStopped || this.#busy.has(name)) return;
    this.#busy.add(name);
    try {
      await run();
    } catch (err) {
      this.failed(name, err);
    } finally {
      this.#busy.delete(name);
    }
  }

  /** One after another, so that they take one connection between them. */
  async runInTurn(chores: readonly Chore[]): Promise<void> {
    for (const chore of chores) await this.run(chore);
  }

  /** Warns at once, and then at most every few minutes, with the count of failures since the last warning. */
  failed(step: string, err: unknown): void {
    if (this.#isStopped) return;
    const now = performance.now();
    const last = this.#warned.get(step) ?? { at: -Infinity, failures: 0 };
    last.failures++;
    if (now - last.at < QUIET_MS) return;
    this.log.warn({ err, step, failures: last.failures }, "a step of the worker's upkeep failed");
    this.#warned.set(step, { at: now, failures: 0 });
  }

  stop(): void {
    this.#isStopped = true;
  }
}
