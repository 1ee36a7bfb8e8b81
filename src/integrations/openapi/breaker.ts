/** Fails calls at once while an API is down, so that callers do not each wait out a time-out. */
export class Breaker {
  #failures = 0;
  #nextTrial = 0;

  constructor(
    private readonly now: () => number,
    private readonly limit = 5,
    private readonly resetMs = 10_000,
  ) {}

  get isOpen(): boolean {
    return this.#failures >= this.limit;
  }

  /** While open, it admits one trial in each period. */
  admits(): boolean {
    if (!this.isOpen) return true;
    if (this.now() < this.#nextTrial) return false;
    this.#nextTrial = this.now() + this.resetMs;
    return true;
  }

  note(healthy: boolean): void {
    this.#failures = healthy ? 0 : this.#failures + 1;
    this.#nextTrial = this.now() + this.resetMs;
  }
}
