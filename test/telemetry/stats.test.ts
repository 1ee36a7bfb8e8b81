import { once } from 'node:events';
import { connect } from 'node:net';
import express from 'express';
import { loadSettings } from 'starhash';
import { expect, onTestFinished, test } from 'vitest';
import { FunnelCounts } from '../../src/server/telemetry/funnel-counts.js';
import { Histogram } from '../../src/server/telemetry/histogram.js';
import { LastMinute } from '../../src/server/telemetry/last-minute.js';
import { RequestStats } from '../../src/server/telemetry/request-stats.js';
import { Timeline } from '../../src/server/telemetry/timeline.js';
import { until } from '../support/servers.js';
import { needing } from '../support/stores.js';
import { mixedTraffic, openShop } from './shop.js';

const request = (more) => ({ method: 'GET', path: '/', code: 200, ms: 1, requestBytes: 0, responseBytes: 0, ...more });

function statsOf(requests, env = {}) {
  const stats = new RequestStats(loadSettings(env), {});
  for (const each of requests) {
    stats.begin();
    stats.end(request(each));
  }
  return stats;
}

test('Apdex follows its threshold, and no error or failed hop satisfies', () => {
  const failedHop = { trace: { result: 'outcomeUnknown', services: [] } };
  const requests = [{ ms: 10 }, { ms: 11 }, { ms: 40 }, { ms: 41 }, { code: 500 }, failedHop];
  const stats = statsOf(requests, { TELEMETRY_APDEX_MS: '10' });
  expect(stats.sum(stats.series()).fields()).toMatchObject({
    apdex_satisfied: 1,
    apdex_tolerated: 2,
    apdex_score: 2 / 6,
    errors: 1,
    failed_hops: 1,
  });
});

test('only the 100 slowest requests and the 100 last errors are kept', () => {
  const times = Array.from({ length: 1000 }, (_, index) => (index * 37) % 1000);
  const { slowest, lastErrors } = statsOf(times.map((ms) => ({ ms, code: 500 })));
  expect(slowest.map(({ responsetime }) => responsetime)).toEqual(times.toSorted((a, b) => b - a).slice(0, 100));
  expect(lastErrors.map(({ responsetime }) => responsetime)).toEqual(times.slice(-100));
});

test('a histogram puts a value on a bound below it, and estimates no more than its largest', () => {
  const histogram = new Histogram([10, 100]);
  for (const value of [10, 20, 60, 500]) histogram.observe(value);
  expect([...histogram.counts]).toEqual([1, 2, 1]);
  expect([0.5, 1].map((share) => histogram.quantile(share))).toEqual([55, 500]);
});

test('a rate forgets after a minute, and the timeline after an hour', () => {
  const start = Date.UTC(2030, 0, 1);
  const recent = new LastMinute();
  for (const second of [0, 0, 30]) recent.add(start + second * 1000);
  expect([59, 60, 90, 4000].map((second) => recent.count(start + second * 1000))).toEqual([3, 1, 0, 0]);

  const timeline = new Timeline(loadSettings({}), start);
  timeline.at(start).tally.add(request(), false);
  const counts = (minute) => Object.values(timeline.fields(start + minute * 60_000).data).map((m) => m.stats.requests);
  expect(counts(59)).toEqual([1, ...Array(59).fill(0)]);
  expect(counts(60)).toEqual(Array(60).fill(0));
});

test('a screen that is shown again is not reached again', () => {
  const counts = new FunnelCounts(async () => {}, Date.now);
  for (const move of [{ to: 'a' }, { from: 'a', to: 'a' }, { from: 'a', to: 'a', invalid: true }, {}])
    counts.observe(move);
  expect([...counts.totals]).toEqual([['a', { reached: 1, resumed: 0, answered: 0, exited: 0, invalid: 1 }]]);
});

test.each([
  ['TELEMETRY_PATH', 'stats/'],
  ['TELEMETRY_PATH', '/api/stats'],
  ['TELEMETRY_APDEX_MS', '0'],
  ['TELEMETRY_DURATION_BUCKETS', '10,5'],
  ['TELEMETRY_REQUEST_SIZE_BUCKETS', '1,big'],
  ['ELASTICSEARCH_INDEX_PREFIX', 'API'],
])('%s=%s is refused', (name, value) => {
  expect(() => loadSettings({ [name]: value })).toThrow(`${name} must`);
});

needing('postgres')('/stats', () => {
  test("has swagger-stats' fields, and the hops, services and queue", async () => {
    const server = await openShop();
    await mixedTraffic(server);
    const brief = await server.stats('');
    expect(Object.keys(brief)).toEqual(['startts', 'name', 'version', 'hostname', 'ip', 'basePath', 'sys', 'all']);
    expect(Object.keys(brief.sys)).toEqual(['rss', 'heapTotal', 'heapUsed', 'external', 'cpu']);
    expect(brief.all).toMatchObject({ requests: 10, responses: 10, success: 9, errors: 1, failed_hops: 1 });
    const sums = ['time', 'req_clength', 'res_clength'].flatMap((of) => [`total_${of}`, `max_${of}`, `avg_${of}`]);
    expect([...sums, 'req_rate', 'err_rate'].filter((name) => !(brief.all[name] > 0))).toEqual([]);

    const all = await server.statsWithQueue();
    expect(all).toMatchObject({
      method: { POST: { requests: 9 }, GET: { client_error: 1 }, PUT: { requests: 0 } },
      apistats: { '/api/ussd': { POST: { requests: 9 } } },
      apidefs: { '/api/ussd': { POST: { tags: ['gateway', 'ixo'] } } },
      errors: { statuscode: { 404: 1 }, topnotfound: { '(unmatched)': 1 } },
      lasterrors: [{ hop: { result: 'unavailable' }, http: { response: { code: 200 } } }, { path: '(unmatched)' }],
      hops: { count: 9 },
      services: [{ service: 'price', kind: 'read', calls: 2, errors: 1 }],
      queue: { due: 0, failed: 0 },
    });
    expect(all.longestreq).toHaveLength(10);
    const minutes = Object.values(all.timeline.data);
    expect([minutes.length, minutes.reduce((sum, { stats }) => sum + stats.requests, 0)]).toEqual([60, 10]);
    const stages = Object.values(all.hops.stages).reduce((sum, stage) => sum + stage.avg_time, 0);
    expect(stages).toBeCloseTo(all.hops.avg_time);

    const one = await server.stats('fields=apiop,constructor&fields=errors&path=/api/ussd&method=post');
    expect(Object.keys(one).slice(8)).toEqual(['apiop', 'errors']);
    expect(one.apiop['/api/ussd'].POST.details.code).toEqual({ 200: { count: 9 } });
  });

  test('needs an operator, and moves with its settings', async () => {
    const server = await openShop({ ADMIN_TOKEN: 'op', TELEMETRY_PATH: '/a/b', TELEMETRY_DURATION_BUCKETS: '0.5,7' });
    for (const path of ['/metrics', '/a/b/metrics', '/a/b/stats', '/a/b/ui/', '/a/b', '/a/b/api/funnels']) {
      expect([path, (await fetch(server.url + path)).status]).toEqual([path, 401]);
      expect([path, (await server.get(path)).status]).toEqual([path, 200]);
    }
    expect((await server.get('/swagger-stats/stats')).status).toBe(404);
    const buckets = (await server.metrics()).matchAll(/^api_request_duration_milliseconds_bucket.*le="(.*?)"/gm);
    expect(Array.from(buckets, ([, bound]) => bound)).toEqual(['0.5', '7', '+Inf']);
  });

  test('counts a client that leaves, and a request that no gateway can read', async () => {
    const server = await openShop();
    const socket = connect(Number(new URL(server.url).port), '127.0.0.1');
    socket.write('POST /api/ussd HTTP/1.1\r\nhost: x\r\ncontent-length: 50\r\n\r\n{');
    await until(async () => /^api_all_request_in_processing_total 1$/m.test(await server.metrics()));
    socket.destroy();
    await until(async () => (await server.stats()).errors.statuscode[499]);
    await fetch(`${server.url}/api/ussd`, { method: 'POST', body: '{}' });
    expect(await server.stats()).toMatchObject({
      all: { requests: 2, responses: 2, errors: 1, failed_hops: 1 },
      hops: { results: [{ gateway: 'ixo', result: 'invalidRequest', count: 1, failed: true }] },
    });
  });

  test("leaves a host app's own requests out", async () => {
    const server = await openShop();
    const host = express()
      .use('/:tenant', server.handler)
      .get('/t/own', (_, response) => response.end('own'))
      .listen(0, '127.0.0.1');
    onTestFinished(() => host.close().closeAllConnections());
    await once(host, 'listening');
    for (const path of ['own', 'health']) await fetch(`http://127.0.0.1:${host.address().port}/t/${path}`);
    const { all, apistats } = await server.stats();
    expect([all.requests, Object.keys(apistats)]).toEqual([1, ['/health']]);
  });
});
