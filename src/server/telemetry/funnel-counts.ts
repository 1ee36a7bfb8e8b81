import { randomUUID } from 'node:crypto';
import type { FunnelBatch, ScreenCounts } from '../../db/funnels.js';
import type { Movement } from '../../engine/runtime/hop-report.js';

export const DAY_MS = 86_400_000;

export const dayOf = (time: number): string => new Date(time).toISOString().slice(0, 10);

export const noCounts = (): ScreenCounts => ({ reached: 0, resumed: 0, answered: 0, exited: 0, invalid: 0 });

const NAMES = Object.keys(noCounts()) as (keyof ScreenCounts)[];

/** Counts visits to screens in memory, and hands the database what it does not have yet. */
export class FunnelCounts {
  /** Since this process started. */
  readonly totals = new Map<string, ScreenCounts>();
  /** The totals as they were at the last cut. */
  readonly #cutAt = new Map<string, ScreenCounts>();
  readonly #writer = randomUUID();
  #day = 0;
  #rows: FunnelBatch['rows'][number][] = [];
  #batches = 0;
  #unconfirmed: FunnelBatch | undefined;
  #saving: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly write: (batch: FunnelBatch) => Promise<void>,
    private readonly now: () => number,
  ) {}

  observe({ from, to, closing, invalid, resumed }: Movement): void {
    const day = Math.floor(this.now() / DAY_MS);
    if (day !== this.#day) {
      this.#cut();
      this.#day = day;
    }
    // An entry that came with the dial is refused by the screen that is then shown.
    const asked = from ?? to;
    if (invalid && asked !== undefined) this.#of(asked).invalid++;
    if (from === to) return;
    if (from !== undefined) this.#of(from)[to === undefined ? 'exited' : 'answered']++;
    if (to === undefined) return;
    const counts = this.#of(to);
    if (resumed) counts.resumed++;
    else counts.reached++;
    if (closing) counts.answered++;
  }

  /** Resolves once all that was counted before the call is stored. If it rejects, the next call has those counts. */
  save(): Promise<void> {
    const saved = this.#saving.then(async () => {
      await this.#send();
      this.#cut();
      if (this.#rows.length === 0) return;
      this.#unconfirmed = { writer: this.#writer, number: ++this.#batches, rows: this.#rows.splice(0) };
      await this.#send();
    });
    this.#saving = saved.catch(() => {});
    return saved;
  }

  /** A batch that failed may have been stored, so it goes again unchanged and the database tells by its number. */
  async #send(): Promise<void> {
    if (this.#unconfirmed) await this.write(this.#unconfirmed);
    this.#unconfirmed = undefined;
  }

  #cut(): void {
    for (const [screen, total] of this.totals) {
      const before = this.#cutAt.get(screen) ?? noCounts();
      if (NAMES.every((name) => total[name] === before[name])) continue;
      const row = { ...total, screen, day: dayOf(this.#day * DAY_MS) };
      for (const name of NAMES) row[name] -= before[name];
      this.#rows.push(row);
      this.#cutAt.set(screen, { ...total });
    }
  }

  #of(screen: string): ScreenCounts {
    let counts = this.totals.get(screen);
    if (!counts) {
      counts = noCounts();
      this.totals.set(screen, counts);
    }
    return counts;
  }
}
