import type { Instance } from '../instance/open-instance.js';
import { FAILED_RESULTS } from '../telemetry/finished-request.js';
import type { Histogram } from '../telemetry/histogram.js';
import type { HopStats } from '../telemetry/hop-stats.js';
import type { RequestStats, Series } from '../telemetry/request-stats.js';
import type { KnownRoute } from '../telemetry/route-catalogue.js';
import { queueDepth, unsettledWrites, workInFlight } from './backlog.js';
import { knownRoutes } from './definitions.js';

export interface StatsQuery {
  readonly fields: readonly string[];
  /** With `method`, the operation that `apiop` describes. */
  readonly path?: string;
  readonly method?: string;
}

const USUAL_METHODS = ['GET', 'POST', 'PUT', 'DELETE'];

/** The reply of `/stats`, in the shape that swagger-stats gives it. An unknown name in `fields` is ignored. */
export async function stats(
  instance: Instance,
  { fields, path, method }: StatsQuery,
  loadRoutes: () => Promise<unknown>,
): Promise<object> {
  const { requests, hops, usage } = instance.telemetry;
  const now = Date.now();
  const series = requests.series();
  const summary = (some: readonly Series[]): Record<string, number> => summarise(requests, some, now);
  const byOperation = <Item extends Pick<Series, 'path' | 'method'>>(
    some: readonly Item[],
    describe: (some: [Item, ...Item[]]) => object,
  ): object => group(some, 'path', (ofPath) => group(ofPath, 'method', describe));
  const routes = (): Promise<KnownRoute[]> => loadRoutes().then(() => knownRoutes(instance));
  const isWanted = (each: Pick<Series, 'path' | 'method'>): boolean =>
    each.path === path && each.method === method?.toUpperCase();
  const operation = ([{ definition, parameters }]: [KnownRoute, ...KnownRoute[]]): object => {
    const some = series.filter(isWanted);
    const byName = Object.fromEntries(parameters.map((parameter) => [parameter.name, parameter]));
    return { defs: definition, stats: summary(some), details: { ...details(requests, some), parameters: byName } };
  };
  const errors = series.filter(({ code }) => code >= 400);
  const count = (some: readonly Series[]): number => requests.sum(some).count;
  const countPaths = (test: (code: number) => boolean): object =>
    group(
      errors.filter(({ code }) => test(code)),
      'path',
      count,
    );

  const optional: Record<string, () => unknown> = {
    method: () => ({
      ...Object.fromEntries(USUAL_METHODS.map((name) => [name, summary([])])),
      ...group(series, 'method', summary),
    }),
    timeline: () => requests.timeline.fields(now),
    lasterrors: () => requests.lastErrors,
    longestreq: () => requests.slowest,
    apidefs: async () => byOperation(await routes(), ([{ definition }]) => definition),
    apistats: () => byOperation(series, summary),
    apiop: async () => byOperation((await routes()).filter(isWanted), operation),
    inflight: () => workInFlight(instance),
    errors: () => ({
      statuscode: group(errors, 'code', count),
      topnotfound: countPaths((code) => code === 404),
      topservererror: countPaths((code) => code >= 500),
    }),
    hops: () => hopFields(hops),
    services: () => serviceFields(hops),
    queue: async () => (await queueDepth(instance.runtime.background.queue)) ?? null,
    writes: async () => (await unsettledWrites(instance)) ?? null,
  };

  const all = summary(series);
  const reply: Record<string, unknown> = {
    startts: requests.startedAt,
    ...requests.node,
    basePath: instance.settings.TELEMETRY_PATH,
    sys: usage(),
    all: { ...all, requests: count(series) + requests.inFlight },
  };
  const everything = fields.includes('all') || fields.includes('*');
  const wanted = Object.entries(optional).filter(([name]) => everything || fields.includes(name));
  // Together, so that a database that hangs is waited for once.
  const added = await Promise.all(wanted.map(async ([name, read]) => [name, await read()]));
  return { ...reply, ...Object.fromEntries(added) };
}

function group<Item>(items: readonly Item[], by: keyof Item, describe: (some: [Item, ...Item[]]) => unknown): object {
  const keys = [...new Set(items.map((each) => each[by]))];
  return Object.fromEntries(keys.map((key) => [key, describe(items.filter((each) => each[by] === key) as [Item])]));
}

function summarise(requests: RequestStats, series: readonly Series[], now: number): Record<string, number> {
  const seconds = Math.min(Math.max((now - requests.startedAt) / 1000, 1), 60);
  const rate = (some: readonly Series[]): number =>
    some.reduce((sum, { recent }) => sum + recent.count(now), 0) / seconds;
  return {
    ...requests.sum(series).fields(),
    req_rate: rate(series),
    err_rate: rate(series.filter(({ code }) => code >= 400)),
  };
}

function details(requests: RequestStats, series: readonly Series[]): object {
  const { duration, requestSize, responseSize } = requests.sum(series);
  const spread = ({ bounds, counts }: Histogram): object => ({ buckets: bounds, values: [...counts] });
  return {
    duration: spread(duration),
    req_size: spread(requestSize),
    res_size: spread(responseSize),
    code: group(series, 'code', (some) => ({ count: requests.sum(some).count })),
  };
}

function times(histogram: Histogram): object {
  return { avg_time: histogram.mean, p95_time: histogram.quantile(0.95), max_time: histogram.max };
}

function hopFields({ results, duration, stages }: HopStats): object {
  return {
    count: duration.count,
    ...times(duration),
    stages: Object.fromEntries(Object.entries(stages).map(([stage, histogram]) => [stage, times(histogram)])),
    results: [...results].flatMap(([gateway, counts]) =>
      Array.from(counts, ([result, count]) => ({ gateway, result, count, failed: FAILED_RESULTS.includes(result) })),
    ),
  };
}

function serviceFields({ services }: HopStats): object[] {
  return Array.from(services, ([service, { kind, outcomes, duration }]) => ({
    service,
    kind,
    calls: duration.count,
    errors: outcomes.failed + outcomes.timedOut + outcomes.unknown,
    outcomes,
    ...times(duration),
  }));
}
