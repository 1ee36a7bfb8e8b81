import { flow } from 'starhash';
import { serveApi } from 'starhash/openapi';
import { expect, inject, test } from 'vitest';
import { flowOf } from '../support/dialogues.js';
import { serve } from '../support/instance.js';
import { boundQueue } from '../support/rabbitmq.js';
import { until } from '../support/servers.js';
import { needing, sharedSettings } from '../support/stores.js';

const placeholder = (path) => `\${${path}}`;

async function served(schema, more = {}, env = {}) {
  const content = { 'application/json': { schema }, 'text/xml': { schema } };
  const paths = {
    '/a': { post: { operationId: 'a', requestBody: { content } } },
    '/b': { post: { requestBody: { $ref: '#/gone' } } },
  };
  const api = serveApi({
    basePath: '/x',
    document: { openapi: '3.0.3', paths },
    handlers: { a: ({ body }) => body },
    ...more,
  });
  const { url } = await serve(
    { machine: flowOf({ a: flow().end('A') }), apis: [api] },
    { ...(await sharedSettings()), ...env },
  );
  return async (body) => (await fetch(`${url}/x/a`, { method: 'POST', body })).json();
}

needing('postgres')('a served API', () => {
  test('fills placeholders inside its schemas', async () => {
    const schemas = {
      order: { properties: { sum: placeholder('schemas.sum') } },
      sum: { maximum: placeholder('context.most') },
    };
    const post = await served(placeholder('schemas.order'), { schemas, context: { most: 9 } });
    expect([await post('{"sum":9}'), (await post('{"sum":10}')).message]).toEqual([
      { sum: 9 },
      expect.stringContaining('must be <= 9'),
    ]);
  });

  test.each([
    [
      { properties: { sum: { maximum: 'lots' } } },
      {},
      'a: body.properties.sum.maximum is "lots", and must be a number',
    ],
    [{ items: { minLength: placeholder('context.n') } }, { context: { n: '5 letters' } }, 'body.items.minLength'],
    [placeholder('schemas.order'), {}, 'was given no such value'],
    [placeholder('schemas.a'), { schemas: { a: { items: placeholder('schemas.a') } } }, 'holds itself'],
    [{ $ref: '#/gone' }, {}, 'the $ref "#/gone" leads nowhere'],
  ])('does not start with %j, which it could not check', async (schema, more, message) => {
    await expect(served(schema, more)).rejects.toThrow(message);
  });

  test('gets the XML attributes that its schema names', async () => {
    const status = { type: 'string', xml: { attribute: true } };
    const post = await served({
      required: ['status'],
      properties: { status, line: { type: 'array', items: { properties: { status } } } },
    });
    expect(await post('<R status="FAILED"><line status="a"/><line status="b"><n>1</n></line></R>')).toEqual({
      status: 'FAILED',
      line: [{ status: 'a' }, { status: 'b', n: '1' }],
    });
  });
});

needing('postgres', 'rabbitmq')("a served API's events", () => {
  test('have their headers, appId and format, and go as they are if that throws', async () => {
    const exchange = crypto.randomUUID();
    const received = await boundQueue(inject('rabbitmq'), exchange);
    const report = {
      exchange,
      appId: 'shop',
      headers: { tenant: 7 },
      format: ({ data }) => ({ sum: data.order.sum, pin: data.pin }),
    };
    const post = await served({}, { report }, { AMQP_URL: inject('rabbitmq') });
    await post('{"order":{"sum":5},"pin":"1234"}');
    await post('{}');
    await until(async () => (await received()).length === 2);
    const events = (await received()).sort((a, b) => Object.keys(a.body).length - Object.keys(b.body).length);
    expect(events).toMatchObject([
      { appId: 'shop', headers: { tenant: 7 }, body: { sum: 5, pin: '****' } },
      { body: { kind: 'report' } },
    ]);
  });
});
