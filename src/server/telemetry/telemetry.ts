import { addToFunnels, forgetOldWriters } from '../../db/funnels.js';
import type { Database } from '../../db/schema.js';
import type { Log } from '../../engine/log.js';
import type { Trace } from '../../engine/runtime/hop-report.js';
import type { Runtime } from '../../engine/runtime/runtime.js';
import { http } from '../../integrations/http/send.js';
import type { Settings } from '../settings/settings.js';
import { ElasticsearchBuffer } from './elasticsearch.js';
import { FunnelCounts } from './funnel-counts.js';
import { HopStats } from './hop-stats.js';
import { repeat } from './repeat.js';
import type { RequestRecord } from './request-record.js';
import { RequestStats } from './request-stats.js';
import { type ScreenInfo, screensInOrder } from './screen-order.js';
import { identity, usageMeter } from './system.js';

const SAVE_FUNNELS_MS = 5000;
const SAMPLE_USAGE_MS = 10_000;
const SEND_RECORDS_MS = 1000;
const COMPLAIN_EVERY_MS = 60_000;

type OnRequest = (record: RequestRecord) => unknown;

/** All that one instance measures. */
export class Telemetry {
  readonly requests: RequestStats;
  readonly hops = new HopStats();
  readonly funnels: FunnelCounts;
  readonly elasticsearch: ElasticsearchBuffer | undefined;
  readonly usage = usageMeter();
  #screens: ReadonlyMap<string, ScreenInfo> | undefined;
  #stops: (() => Promise<void>)[] = [];

  constructor(
    private readonly runtime: Runtime,
    private readonly db: Database,
    settings: Settings,
    onRequest: OnRequest | undefined,
  ) {
    const url = settings.ELASTICSEARCH_URL;
    const buffer = url ? new ElasticsearchBuffer(url, settings, runtime.container.use(http).send) : undefined;
    const tell = onRequest && harmless(onRequest, runtime.log);
    const onRecord = (record: RequestRecord): void => {
      buffer?.add(record);
      tell?.(record);
    };
    this.elasticsearch = buffer;
    this.requests = new RequestStats(settings, identity(settings), (buffer || tell) && onRecord);
    this.funnels = new FunnelCounts((batch) => addToFunnels(db, batch), runtime.now);
  }

  readonly observe = (trace: Trace): void => {
    this.hops.observe(trace);
    if (trace.movement) this.funnels.observe(trace.movement);
  };

  get screens(): ReadonlyMap<string, ScreenInfo> {
    this.#screens ??= screensInOrder(this.runtime.program);
    return this.#screens;
  }

  async start(): Promise<void> {
    await forgetOldWriters(this.db);
    const { log } = this.runtime;
    const buffer = this.elasticsearch;
    const sample = async (): Promise<void> => {
      this.requests.timeline.at(Date.now()).sys = this.usage();
    };
    this.#stops = [
      repeat(SAVE_FUNNELS_MS, 'store the funnel counts', () => this.funnels.save(), log),
      repeat(SAMPLE_USAGE_MS, 'measure the process', sample, log),
      ...(buffer ? [repeat(SEND_RECORDS_MS, 'send records to Elasticsearch', () => buffer.flush(), log)] : []),
    ];
  }

  /** Stores and sends what is still in memory. */
  async close(): Promise<void> {
    await Promise.all(this.#stops.splice(0).map((stop) => stop()));
  }
}

/** A callback that throws or rejects must neither fail a request nor flood the log. */
function harmless(onRequest: OnRequest, log: Log): (record: RequestRecord) => void {
  let quietUntil = 0;
  const complain = (err: unknown): void => {
    if (Date.now() < quietUntil) return;
    quietUntil = Date.now() + COMPLAIN_EVERY_MS;
    log.error({ err }, 'onRequest failed');
  };
  return (record) => {
    try {
      const result = onRequest(record);
      if (result instanceof Promise) result.catch(complain);
    } catch (error) {
      complain(error);
    }
  };
}
