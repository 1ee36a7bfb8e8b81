import type { Settings } from '../settings/settings.js';
import type { Usage } from './system.js';
import { Tally } from './tally.js';

const MINUTE_MS = 60_000;
const LENGTH = 60;

interface Minute {
  readonly id: number;
  readonly tally: Tally;
  sys?: Usage;
}

/** The last hour, by the minute. */
export class Timeline {
  readonly #ring: Minute[] = [];

  constructor(
    private readonly settings: Settings,
    private readonly startedAt: number,
  ) {}

  at(now: number): Minute {
    const id = Math.floor(now / MINUTE_MS);
    let minute = this.#ring[id % LENGTH];
    if (minute?.id !== id) {
      minute = { id, tally: new Tally(this.settings), sys: undefined };
      this.#ring[id % LENGTH] = minute;
    }
    return minute;
  }

  fields(now: number): object {
    const current = Math.floor(now / MINUTE_MS);
    const data = Array.from({ length: LENGTH }, (_, index) => {
      const start = (current - LENGTH + 1 + index) * MINUTE_MS;
      const { id, tally, sys = { rss: 0, heapTotal: 0, heapUsed: 0, external: 0, cpu: 0 } } = this.at(start);
      // The first minute and the current one are not whole.
      const seconds = Math.max((Math.min(start + MINUTE_MS, now) - Math.max(start, this.startedAt)) / 1000, 1);
      const rates = {
        req_rate: tally.count / seconds,
        err_rate: tally.errors / seconds,
        failed_hop_rate: tally.failedHops / seconds,
      };
      return [id, { stats: { ...tally.fields(), ...rates }, sys }];
    });
    return {
      settings: { bucket_duration: MINUTE_MS, bucket_current: current, length: LENGTH },
      data: Object.fromEntries(data),
    };
  }
}
