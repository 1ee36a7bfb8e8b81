import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { job, jobs } from 'starhash';
import { expect, onTestFinished, test, vi } from 'vitest';
import { conEnd, ROOT } from '../support/instance.js';
import { daemon, findProgram, freePort, until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { valve } from '../support/valve.js';
import { mixedTraffic, openShop } from './shop.js';

const dashboard = JSON.parse(readFileSync(join(ROOT, 'grafana/starhash.json'), 'utf8'));
const VARIABLES = { job: 'starhash', instance: '.+', flow: '.+', __rate_interval: '5m', __range: '5m' };
const PATIENTLY = { timeout: 30_000 };
const fill = (expression) => expression.replace(/\$(\w+)/g, (_, name) => VARIABLES[name]);

async function prometheusScraping({ url }, password) {
  const folder = mkdtempSync(join(tmpdir(), 'starhash-prometheus-'));
  const scrape = {
    job_name: 'starhash',
    scrape_interval: '1s',
    basic_auth: { username: 'prometheus', password },
    static_configs: [{ targets: [new URL(url).host] }],
  };
  writeFileSync(join(folder, 'prometheus.yml'), JSON.stringify({ scrape_configs: [scrape] }));
  const address = `127.0.0.1:${await freePort()}`;
  const server = await daemon({
    program: findProgram('prometheus'),
    args: ['--config.file=prometheus.yml', '--storage.tsdb.path=data', `--web.listen-address=${address}`],
    ready: /ready to receive web requests/,
    stopSignal: 'SIGTERM',
    folder,
  });
  onTestFinished(server.remove);
  return async (expression) => {
    const reply = await (await fetch(`http://${address}/api/v1/query?query=${encodeURIComponent(expression)}`)).json();
    expect(reply.error, expression).toBeUndefined();
    return reply.data.result;
  };
}

needing('postgres')('/metrics', () => {
  test("has swagger-stats' names, and the results, services and screens of hops", async () => {
    const server = await openShop();
    await mixedTraffic(server);
    const lines = (await server.metrics()).split('\n');
    const route = 'method="POST",path="/api/ussd",code="200"';
    expect(lines).toEqual(
      expect.arrayContaining([
        'api_all_request_total 10',
        'api_all_success_total 9',
        'api_all_errors_total 1',
        'api_all_client_error_total 1',
        'api_all_server_error_total 0',
        'api_all_request_in_processing_total 0',
        `api_request_total{${route}} 9`,
        `api_request_duration_milliseconds_count{${route}} 9`,
        `api_request_size_bytes_bucket{${route},le="50"} 0`,
        `api_request_size_bytes_bucket{${route},le="250"} 9`,
        `api_response_size_bytes_bucket{${route},le="+Inf"} 9`,
        ...['rss', 'heap_total', 'heap_used', 'external'].map((of) => `# TYPE nodejs_process_memory_${of}_bytes gauge`),
        '# TYPE nodejs_process_cpu_usage_percentage gauge',
        'starhash_hops_total{gateway="ixo",result="unavailable"} 1',
        'starhash_failed_hops_total{gateway="ixo"} 1',
        'starhash_hop_stage_duration_seconds_count{stage="store"} 9',
        'starhash_service_calls_total{service="price",kind="read",outcome="failed"} 1',
        'starhash_screen_events_total{flow="buy",screen="buy.amount",event="invalid"} 1',
      ]),
    );
  });

  test('tells the depth of the queue, and answers without it while the database hangs', async () => {
    const env = await sharedSettings();
    const database = await valve(env.DATABASE_URL);
    const chore = job('chore', () => {});
    const enqueue = async ({ use, first }, next) => {
      if (first) for (const delaySeconds of [0, 0, 3600]) await use(jobs).enqueue(chore, {}, { delaySeconds });
      return next();
    };
    const server = await openShop(
      { ...env, DATABASE_URL: database.url, WORKER_ENABLED: 'false' },
      { jobs: [chore], middleware: [enqueue] },
    );
    await conEnd().send(server);
    await query(env.DATABASE_URL, "update starhash_jobs.job set start_after = start_after - interval '10 minutes'");
    const { queue } = await server.statsWithQueue();
    expect(queue).toMatchObject({ due: 2, delayed: 1, active: 0, failed: 0 });
    expect(queue.oldestDueSeconds).toBeGreaterThanOrEqual(600);
    await expect.poll(server.metrics, PATIENTLY).toContain('starhash_jobs{state="due"} 2\n');

    database.shut();
    const text = await server.metrics().finally(database.open);
    expect(text).toMatch(/^api_all_request_total 1$.*^starhash_database_up 0$/ms);
    expect(text).not.toMatch(/starhash_jobs|starhash_unsettled_writes/);
  });
});

needing('postgres', 'prometheus')('Prometheus', () => {
  test('promtool faults only the inherited names', async () => {
    // Nothing listens there. The setting is for the sake of its metrics.
    const server = await openShop({ ELASTICSEARCH_URL: `http://127.0.0.1:${await freePort()}` });
    await mixedTraffic(server);
    const input = await server.metrics();
    const { stdout, stderr } = spawnSync(findProgram('promtool'), ['check', 'metrics'], { input, encoding: 'utf8' });
    expect(new Set(`${stdout}${stderr}`.match(/^\S+/gm))).toEqual(
      new Set(['api_all_request_in_processing_total', 'api_request_duration_milliseconds']),
    );
  });

  test('scrapes as a read-only operator, and has data for each query of the Grafana dashboard', async () => {
    const server = await openShop({ OPERATOR_USERS: 'prometheus:scrape:read' });
    const ask = await prometheusScraping(server, 'scrape');
    const scraped = (count) => until(async () => (await ask(`api_all_request_total == ${count}`)).length > 0);
    for (const count of [10, 20]) {
      await mixedTraffic(server);
      await scraped(count);
    }

    const expressions = dashboard.panels.flatMap(({ targets }) => targets.map(({ expr }) => fill(expr)));
    expect(expressions.length).toBeGreaterThan(20);
    // A scrape that takes over a second fails, and leaves every series stale until the next.
    for (const expression of expressions) {
      await vi.waitFor(async () => {
        const values = (await ask(expression)).map(({ value }) => Number(value[1]));
        expect(values.length > 0 && values.every(Number.isFinite), expression).toBe(true);
      }, PATIENTLY);
    }
    for (const variable of dashboard.templating.list.filter(({ type }) => type === 'query')) {
      const [, selector, label] = /^label_values\((.*), (\w+)\)$/.exec(fill(variable.query));
      await expect.poll(async () => (await ask(selector))[0]?.metric, PATIENTLY).toHaveProperty(label);
    }
  });
});
