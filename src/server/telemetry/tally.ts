import type { Settings } from '../settings/settings.js';
import { type CodeClass, classOf, type FinishedRequest } from './finished-request.js';
import { Histogram } from './histogram.js';

/** The sums over some set of requests. */
export class Tally {
  readonly duration: Histogram;
  readonly requestSize: Histogram;
  readonly responseSize: Histogram;
  readonly classes: Record<CodeClass, number> = { info: 0, success: 0, redirect: 0, client_error: 0, server_error: 0 };
  failedHops = 0;
  satisfied = 0;
  tolerated = 0;
  readonly #apdexMs: number;

  constructor(settings: Settings) {
    this.duration = new Histogram(settings.TELEMETRY_DURATION_BUCKETS);
    this.requestSize = new Histogram(settings.TELEMETRY_REQUEST_SIZE_BUCKETS);
    this.responseSize = new Histogram(settings.TELEMETRY_RESPONSE_SIZE_BUCKETS);
    this.#apdexMs = settings.TELEMETRY_APDEX_MS;
  }

  add({ code, ms, requestBytes, responseBytes }: FinishedRequest, failedHop: boolean): void {
    this.duration.observe(ms);
    this.requestSize.observe(requestBytes);
    this.responseSize.observe(responseBytes);
    this.classes[classOf(code)]++;
    if (failedHop) this.failedHops++;
    // An error satisfies nobody, however quick.
    if (failedHop || code >= 400) return;
    if (ms <= this.#apdexMs) this.satisfied++;
    else if (ms <= 4 * this.#apdexMs) this.tolerated++;
  }

  merge(other: Tally): void {
    this.duration.merge(other.duration);
    this.requestSize.merge(other.requestSize);
    this.responseSize.merge(other.responseSize);
    for (const name of Object.keys(this.classes) as CodeClass[]) this.classes[name] += other.classes[name];
    this.failedHops += other.failedHops;
    this.satisfied += other.satisfied;
    this.tolerated += other.tolerated;
  }

  get count(): number {
    return this.duration.count;
  }

  get errors(): number {
    return this.classes.client_error + this.classes.server_error;
  }

  /** Under swagger-stats' names, but for `failed_hops` and `p95_time`. */
  fields(): Record<string, number> {
    const { count, duration, requestSize, responseSize } = this;
    return {
      requests: count,
      responses: count,
      errors: this.errors,
      ...this.classes,
      failed_hops: this.failedHops,
      total_time: duration.sum,
      max_time: duration.max,
      avg_time: duration.mean,
      p95_time: duration.quantile(0.95),
      total_req_clength: requestSize.sum,
      max_req_clength: requestSize.max,
      avg_req_clength: requestSize.mean,
      total_res_clength: responseSize.sum,
      max_res_clength: responseSize.max,
      avg_res_clength: responseSize.mean,
      apdex_threshold: this.#apdexMs,
      apdex_satisfied: this.satisfied,
      apdex_tolerated: this.tolerated,
      apdex_score: count && (this.satisfied + this.tolerated / 2) / count,
    };
  }
}
