import { waitAtMost } from '../wait-at-most.js';

/** Work that goes on after its hop has replied, so that a shutdown can wait for it. */
export class Tasks {
  /** Set once nothing more is to be waited for or tried again. */
  isClosed = false;
  readonly #running = new Set<Promise<unknown>>();

  get running(): Iterable<Promise<unknown>> {
    return this.#running;
  }

  /** Whoever starts the work reports its failure. */
  track(work: Promise<unknown>): void {
    const forget = (): unknown => this.#running.delete(tracked);
    const tracked = work.then(forget, forget);
    this.#running.add(tracked);
  }

  async idle(): Promise<void> {
    while (this.#running.size > 0) await Promise.all(this.#running);
  }

  /** Waits up to `graceMs`. What is still running then is in the journal, where another process finds it. */
  async close(graceMs: number): Promise<void> {
    await waitAtMost(graceMs, this.idle());
    this.isClosed = true;
  }
}
