const LONGEST_HOLD_MS = 100;

/**
 * Makes the requests that arrive in one turn of the event loop wait for each other. They then pass each stage of a
 * hop together, so that its code runs many times while it is in the processor's caches.
 */
export class RequestBatcher {
  #gathered: Promise<void> | undefined;
  #hasAccepted = false;

  join(): Promise<void> {
    this.#gathered ??= new Promise((resolve) => setImmediate(this.#start, resolve));
    return this.#gathered;
  }

  /**
   * Node accepts one connection in each turn, so under load the rest would time out in the kernel's queue, where
   * nothing can see them or turn them away. While they keep coming, turns are kept short.
   */
  readonly noteConnection = (): void => {
    this.#hasAccepted = true;
  };

  readonly #start = (resolve: () => void, since = performance.now()): void => {
    const holds = this.#hasAccepted && performance.now() - since < LONGEST_HOLD_MS;
    this.#hasAccepted = false;
    if (holds) return void setImmediate(this.#start, resolve, since);
    this.#gathered = undefined;
    resolve();
  };
}
