import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { loadSettings } from 'starhash';
import { expect, onTestFinished, test } from 'vitest';
import { httpClient } from '../../src/integrations/http/send.js';
import { ElasticsearchBuffer } from '../../src/server/telemetry/elasticsearch.js';
import { conEnd } from '../support/instance.js';
import { needing } from '../support/stores.js';
import { mixedTraffic, openShop } from './shop.js';

/** A stand-in for the bulk API. `statusOf` gives the status of a document, and `down` that of the whole request. */
async function bulkApi(statusOf = () => 201) {
  const api = { down: undefined, batches: [], requests: [] };
  const server = createServer(async (request, response) => {
    const lines = (await text(request)).match(/.*\n/g).map((line) => JSON.parse(line));
    const batch = lines.flatMap(({ index }, at) => (at % 2 ? [] : { ...index, document: lines[at + 1] }));
    api.batches.push(batch);
    api.requests.push({ url: request.url, headers: request.headers });
    const items = batch.map(({ document }) => ({ index: { status: statusOf(document) } }));
    response.writeHead(api.down ?? 200).end(api.down ? '' : JSON.stringify({ items }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(api, { url: `http://127.0.0.1:${server.address().port}` });
}

function bufferFor({ url }, env, count) {
  const client = httpClient();
  onTestFinished(client.close);
  const buffer = new ElasticsearchBuffer(url, loadSettings(env), client.send);
  for (let n = 0; n < count; n++) buffer.add({ '@timestamp': '2030-01-02T03:04:05.000Z', n });
  return buffer;
}

test('the buffer is bounded, outlasts an outage, and sends a record again under the same id', async () => {
  const api = await bulkApi();
  const buffer = bufferFor(api, { ELASTICSEARCH_BUFFER: '600' }, 700);
  api.down = 503;
  await expect(buffer.flush()).rejects.toThrow('503');
  expect(buffer.size).toBe(600);
  api.down = undefined;
  await buffer.flush();
  expect(api.batches.map(({ length }) => length)).toEqual([500, 500, 100]);
  expect(api.batches[1]).toEqual(api.batches[0]);
  expect(api.batches[0][0]._index).toBe('api-2030.01.02');
  expect([buffer.size, buffer.counts]).toEqual([0, { sent: 600, rejected: 0, dropped: 100 }]);
});

test('of a batch, only the records that may pass later are sent again', async () => {
  const statuses = [201, 400, 429];
  const api = await bulkApi(({ n }) => statuses[n]);
  const buffer = bufferFor(api, {}, 3);
  await expect(buffer.flush()).rejects.toThrow('400');
  statuses[2] = 201;
  await buffer.flush();
  expect(api.batches[1].map(({ document }) => document.n)).toEqual([2]);
  expect(buffer.counts).toEqual({ sent: 2, rejected: 1, dropped: 0 });
});

needing('postgres')('request records', () => {
  test("reach the callback and Elasticsearch, and like the metrics hold nothing of a caller's", async () => {
    const api = await bulkApi();
    const records = [];
    const server = await openShop(
      { ELASTICSEARCH_URL: `${api.url}/es`, ELASTICSEARCH_API_KEY: 'key', GATEWAY_SECRET: 'hunter-two' },
      { onRequest: (record) => records.push(record) },
    );
    const post = (text, secret = 'hunter-two') =>
      fetch(`${server.url}/api/ussd?secret=${secret}`, {
        method: 'POST',
        body: JSON.stringify({ sessionId: 'session-x', serviceCode: '*1234#', phoneNumber: '+233241234567', text }),
      });
    for (const text of ['', '1', '1*my-entry', '1*my-entry*5']) await post(text);
    await post('', 'hunter-three');
    await server.get('/api/ussd/debug/session-x?phone=233241234567');
    await fetch(`${server.url}/api/pins/233241234567/unlock`, { method: 'POST' });
    await server.get('/233241234567/my-entry');
    await server.get('/api/pins/233241234567/unlock');
    const shown = [JSON.stringify(await server.stats()), await server.metrics()];
    await server.close();

    expect(records.map(({ path, failed }) => [path, failed])).toEqual([
      ...Array(4).fill(['/api/ussd', false]),
      ['/api/ussd', true],
      ['/api/ussd/debug/{sessionId}', false],
      ['/api/pins/{phone}/unlock', true],
      ['(unmatched)', true],
      ['(other)', true],
    ]);
    expect(records[3].hop).toMatchObject({ from: 'buy.amount', to: 'buy.sure', services: [{ service: 'price' }] });
    expect(api.batches.flat().map(({ document }) => document)).toEqual(records);
    expect(api.requests[0]).toMatchObject({
      url: expect.stringMatching(/^\/es\/_bulk\?/),
      headers: { authorization: 'ApiKey key', 'content-type': 'application/x-ndjson' },
    });
    for (const text of [...shown, JSON.stringify(records)])
      expect(text).not.toMatch(/241234567|my-entry|hunter|session-x/);
  });

  test('a callback that throws or rejects fails no request, and is logged once', async () => {
    let calls = 0;
    const onRequest = () => {
      if (calls++ % 2) throw new Error('Thrown');
      return Promise.reject(new Error('Rejected'));
    };
    const server = await openShop({}, { onRequest });
    await mixedTraffic(server);
    expect(await conEnd().send(server)).toContain('Shop');
    expect([calls, server.logged().match(/onRequest failed/g).length]).toEqual([11, 1]);
  });
});
