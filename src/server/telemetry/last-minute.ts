const SECONDS = 60;

/** How many things happened in the last 60 seconds. */
export class LastMinute {
  readonly #slots = new Uint32Array(SECONDS);
  #second = 0;

  add(now: number): void {
    const slot = this.#advance(now);
    this.#slots[slot] = (this.#slots[slot] ?? 0) + 1;
  }

  count(now: number): number {
    this.#advance(now);
    return this.#slots.reduce((sum, count) => sum + count, 0);
  }

  #advance(now: number): number {
    const second = Math.floor(now / 1000);
    if (Math.abs(second - this.#second) >= SECONDS) {
      this.#slots.fill(0);
      this.#second = second;
    }
    while (this.#second < second) this.#slots[++this.#second % SECONDS] = 0;
    return this.#second % SECONDS;
  }
}
