import { once } from 'node:events';
import express from 'express';
import { flow, read } from 'starhash';
import { openApi } from 'starhash/openapi';
import { expect, onTestFinished, test } from 'vitest';
import { flowOf } from '../support/dialogues.js';
import { httpStub } from '../support/http-stub.js';
import { conEnd, serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, sharedSettings } from '../support/stores.js';

const { call, end } = flow();
const hello = { machine: flowOf({ bye: end('Bye') }) };
const calling = (service) =>
  flowOf({ run: call(service, { done: 'done', failed: 'sorry' }), done: end('Done'), sorry: end('Not done') });
const get = async ({ url }, path) => (await fetch(url + path)).json();
const stats = (server, query) => get(server, `/swagger-stats/stats?fields=${query}`);

needing('postgres')('telemetry', () => {
  test('defines every route before any request, and counts parameters with none of their values', async () => {
    const server = await serve(hello, await sharedSettings());
    const { apidefs } = await stats(server, 'apidefs');
    expect(apidefs['/api/jobs/{id}/retry'].POST).toMatchObject({
      operationId: 'retryJob',
      tags: ['Jobs'],
      swagger: true,
    });
    expect([apidefs['/api/ussd'].POST.operationId, apidefs['/health'].GET.operationId]).toEqual([
      'hop.ixo',
      'getHealth',
    ]);

    for (const query of ['?to=233241234567', '?to=233241234567&limit=1', '']) await get(server, `/api/sms${query}`);
    const { apiop } = await stats(server, 'apiop&path=/api/sms&method=get');
    expect(apiop['/api/sms'].GET.details.parameters).toMatchObject({
      to: { in: 'query', hits: 2, misses: 1 },
      limit: { hits: 1, misses: 2 },
    });
    expect(JSON.stringify(apiop)).not.toContain('241234567');
  });

  test('takes its identity and its timeline from the settings', async () => {
    const own = {
      TELEMETRY_VERSION: '4.2',
      TELEMETRY_HOSTNAME: 'ussd-1',
      TELEMETRY_IP: '192.0.2.1',
      TELEMETRY_TIMELINE_BUCKET_MS: '5000',
    };
    const server = await serve(hello, { ...(await sharedSettings()), ...own });
    await conEnd().send(server);
    const { timeline, ...rest } = await stats(server, 'timeline');
    expect(rest).toMatchObject({ version: '4.2', hostname: 'ussd-1', ip: '192.0.2.1' });
    expect(Math.abs(timeline.settings.bucket_current - Date.now() / 5000)).toBeLessThan(60);
    expect(Object.values(timeline.data).reduce((sum, { stats }) => sum + stats.requests, 0)).toBe(1);
  });

  test.each([
    ['true', ['/shop/{id}/orders/{order}', '(unmatched)']],
    ['false', []],
  ])("with TELEMETRY_HOST_ROUTES=%s, a host's routes count as %j", async (TELEMETRY_HOST_ROUTES, paths) => {
    const server = await serve(hello, { ...(await sharedSettings()), TELEMETRY_HOST_ROUTES });
    const orders = express.Router().get('/orders/:order', (_, response) => response.json({}));
    const host = express().use(server.handler).use('/shop/:phone', orders).listen(0, '127.0.0.1');
    await once(host, 'listening');
    onTestFinished(() => void host.close());
    for (const path of ['/shop/233241234567/orders/7', '/nowhere'])
      await (await fetch(`http://127.0.0.1:${host.address().port}${path}`)).text();
    await expect.poll(async () => Object.keys((await stats(server, 'apistats')).apistats)).toEqual(paths);
    expect((await stats(server, 'inflight')).inflight.request).toBe(0);
  });

  test('shows the stage at which work waits', async () => {
    let answer;
    const server = await serve(
      {
        machine: calling(
          read(
            'slow',
            () =>
              new Promise((resolve) => {
                answer = resolve;
              }),
          ),
        ),
      },
      await sharedSettings(),
    );
    const reply = conEnd().send(server);
    await until(() => answer);
    expect(await (await fetch(`${server.url}/metrics`)).text()).toContain('starhash_in_flight{stage="service"} 1\n');
    answer();
    await reply;
    await expect
      .poll(async () => (await stats(server, 'inflight')).inflight)
      .toEqual({ request: 0, load: 0, service: 0, store: 0, job: 0 });
  });

  test('installs its index template before the first record, when asked', async () => {
    const asked = [];
    const search = await httpStub(({ method, url, body }, response) => {
      asked.push(`${method} ${url.split('?')[0]}`);
      if (method === 'PUT') expect(JSON.parse(body).index_patterns).toEqual(['api-*']);
      response.writeHead(asked.length === 1 ? 503 : 200).end('{"items":[{"index":{"status":201}}]}');
    });
    await conEnd().send(
      await serve(hello, {
        ...(await sharedSettings()),
        ELASTICSEARCH_URL: search.url,
        ELASTICSEARCH_TEMPLATE: 'true',
      }),
    );
    await until(() => asked.length === 3);
    expect(asked).toEqual(['PUT /_index_template/starhash-api-', 'PUT /_index_template/starhash-api-', 'POST /_bulk']);
  });
});

needing('postgres')('a connection that an operator stops', () => {
  test('is called by no instance, fails as "nothing was done", and works again once started', async () => {
    let calls = 0;
    const stub = await httpStub((_, response) => response.writeHead(200).end(String(++calls)));
    const paths = { '/pay': { post: { operationId: 'pay', responses: { 200: { description: 'Paid' } } } } };
    const bank = await openApi(
      'bank',
      { openapi: '3.1.0', info: { title: 'Bank', version: '1' }, paths },
      { url: stub.url },
    );
    const [app, settings] = [
      { machine: calling(bank.operation('pay', { confirmRepeat: false })), connections: [bank] },
      await sharedSettings(),
    ];
    const [one, two] = [await serve(app, settings), await serve(app, settings)];
    const put = (name, stopped) =>
      fetch(`${one.url}/api/connections/${name}`, { method: 'PUT', body: JSON.stringify({ stopped }) });
    const comesTo = (state) => until(async () => (await get(two, '/health')).connections.bank === state);

    expect(await (await put('bank', true)).json()).toEqual({ name: 'bank', state: 'stopped' });
    await comesTo('stopped');
    for (const server of [one, two, await serve(app, settings)])
      expect(await conEnd().send(server)).toBe('END Not done');
    expect([calls, (await put('shop', true)).status]).toEqual([0, 404]);
    await put('bank', false);
    await comesTo('ready');
    expect([await conEnd().send(two), calls]).toEqual(['END Done', 1]);
  });
});
