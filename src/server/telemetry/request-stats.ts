import type { Settings } from '../settings/settings.js';
import { type FinishedRequest, isFailedHop } from './finished-request.js';
import { LastMinute } from './last-minute.js';
import { type RequestRecord, requestRecord } from './request-record.js';
import type { Identity } from './system.js';
import { Tally } from './tally.js';
import { Timeline } from './timeline.js';

const KEPT = 100;

export interface Series {
  readonly method: string;
  readonly path: string;
  readonly code: number;
  readonly tally: Tally;
  readonly recent: LastMinute;
}

/** What this process has served. A request is added to one series and one minute; every other sum is made on reading. */
export class RequestStats {
  readonly startedAt = Date.now();
  readonly timeline: Timeline;
  /** Oldest first. */
  readonly lastErrors: RequestRecord[] = [];
  /** Slowest first. */
  readonly slowest: RequestRecord[] = [];
  inFlight = 0;
  readonly #byPath = new Map<string, Series[]>();

  constructor(
    private readonly settings: Settings,
    readonly node: Identity,
    private readonly onRecord?: (record: RequestRecord) => void,
  ) {
    this.timeline = new Timeline(settings, this.startedAt);
  }

  begin(): void {
    this.inFlight++;
  }

  /** With nothing, the request turned out to be another app's. */
  end(request?: FinishedRequest): void {
    this.inFlight--;
    if (!request) return;
    const now = Date.now();
    const failedHop = isFailedHop(request);
    const series = this.#seriesOf(request);
    series.tally.add(request, failedHop);
    series.recent.add(now);
    this.timeline.at(now).tally.add(request, failedHop);

    const failed = failedHop || request.code >= 400;
    const slow = request.ms > (this.slowest[KEPT - 1]?.responsetime ?? -1);
    if (!failed && !slow && !this.onRecord) return;
    const record = requestRecord(request, now, this.node);
    if (failed && this.lastErrors.push(record) > KEPT) this.lastErrors.shift();
    if (slow) {
      this.slowest.splice(this.slowest.findLastIndex((kept) => kept.responsetime >= request.ms) + 1, 0, record);
      this.slowest.splice(KEPT);
    }
    this.onRecord?.(record);
  }

  series(): Series[] {
    return [...this.#byPath.values()].flat();
  }

  sum(series: readonly Series[]): Tally {
    const sum = new Tally(this.settings);
    for (const { tally } of series) sum.merge(tally);
    return sum;
  }

  /** A path has so few methods and codes that a scan beats building a key. */
  #seriesOf({ method, path, code }: FinishedRequest): Series {
    const known = this.#byPath.get(path) ?? [];
    for (const series of known) if (series.code === code && series.method === method) return series;
    const series = { method, path, code, tally: new Tally(this.settings), recent: new LastMinute() };
    this.#byPath.set(path, [...known, series]);
    return series;
  }
}
