import type { Settings } from '../settings/settings.js';
import type { Usage } from './system.js';
import { Tally } from './tally.js';

const LENGTH = 60;

interface Bucket {
  readonly id: number;
  readonly tally: Tally;
  sys?: Usage;
}

/** The last 60 buckets, which are minutes unless set. */
export class Timeline {
  readonly #ring: Bucket[] = [];

  constructor(
    private readonly settings: Settings,
    private readonly startedAt: number,
  ) {}

  get #bucketMs(): number {
    return this.settings.TELEMETRY_TIMELINE_BUCKET_MS;
  }

  at(now: number): Bucket {
    const id = Math.floor(now / this.#bucketMs);
    let bucket = this.#ring[id % LENGTH];
    if (bucket?.id !== id) {
      bucket = { id, tally: new Tally(this.settings), sys: undefined };
      this.#ring[id % LENGTH] = bucket;
    }
    return bucket;
  }

  fields(now: number): object {
    const current = Math.floor(now / this.#bucketMs);
    const data = Array.from({ length: LENGTH }, (_, index) => {
      const start = (current - LENGTH + 1 + index) * this.#bucketMs;
      const { id, tally, sys = { rss: 0, heapTotal: 0, heapUsed: 0, external: 0, cpu: 0 } } = this.at(start);
      // The first bucket and the current one are not whole.
      const seconds = Math.max((Math.min(start + this.#bucketMs, now) - Math.max(start, this.startedAt)) / 1000, 1);
      const rates = {
        req_rate: tally.count / seconds,
        err_rate: tally.errors / seconds,
        failed_hop_rate: tally.failedHops / seconds,
      };
      return [id, { stats: { ...tally.fields(), ...rates }, sys }];
    });
    return {
      settings: { bucket_duration: this.#bucketMs, bucket_current: current, length: LENGTH },
      data: Object.fromEntries(data),
    };
  }
}
