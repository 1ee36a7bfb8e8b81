import { flow } from 'starhash';
import { ApiError, ApiReply, basicAuth, serveApi } from 'starhash/openapi';
import { expect, test, vi } from 'vitest';
import { serve } from '../support/instance.js';
import { needing, query, sharedSettings } from '../support/stores.js';

const { machine, end } = flow();
const main = machine({ id: 'app', initial: 'a', states: { a: end('A') } });
const json = (schema) => ({ content: { 'application/json': { schema } } });
const placeholder = (path) => `\${${path}}`;

const document = {
  openapi: '3.0.3',
  info: { title: `Shop of ${placeholder('context.town')}`, version: '1' },
  servers: [{ url: '/shop' }],
  security: [{ basic: [] }],
  paths: {
    '/orders/{id}': {
      parameters: [{ name: 'id', in: 'path', required: true, schema: { type: 'integer' } }],
      get: {
        operationId: 'getOrder',
        parameters: [
          { name: 'tags', in: 'query', explode: false, schema: { type: 'array', items: { type: 'integer' } } },
          {
            name: 'filter',
            in: 'query',
            style: 'deepObject',
            schema: { type: 'object', properties: { max: { type: 'number' } } },
          },
          { name: 'X-Mode', in: 'header', schema: { type: 'string', default: 'short' } },
          { name: 'seen', in: 'cookie', schema: { type: 'boolean' } },
        ],
        responses: { 200: json({ type: 'object', required: ['id'] }) },
      },
      put: {
        operationId: 'putOrder',
        requestBody: {
          required: true,
          content: Object.fromEntries(
            ['application/json', 'application/x-www-form-urlencoded', 'multipart/form-data'].map((type) => [
              type,
              { schema: placeholder('schemas.order') },
            ]),
          ),
        },
        responses: { 201: json({ type: 'object' }) },
      },
    },
    '/me': { get: { operationId: 'me', security: [{}, { basic: [] }], responses: { 200: json({}) } } },
    '/orders/count': { get: { operationId: 'count', security: [], responses: { 200: json({ type: 'integer' }) } } },
  },
};
const order = {
  type: 'object',
  required: ['sum'],
  properties: {
    sum: { type: 'number' },
    ref: { anyOf: [{ type: 'integer', format: 'int64' }, { type: 'boolean' }] },
    card: { type: 'string' },
    lines: { type: 'array', 'x-occurrences': [{ key: 'kind', value: 'main', max: 1 }] },
  },
};

async function shop({ handlers, ...more } = {}, env = {}) {
  const api = serveApi({
    document,
    context: { town: 'Tamale' },
    schemas: { order },
    auth: [basicAuth({ users: [{ username: 'ama', password: 'pw' }] })],
    handlers: {
      getOrder: ({ params }) => params,
      putOrder: ({ body }) => body,
      count: () => 3,
      me: ({ user }) => user?.username ?? 'nobody',
      ...handlers,
    },
    ...more,
  });
  const settings = { ...(await sharedSettings()), ...env };
  const server = await serve({ machine: main, apis: [api] }, settings);
  const send = (path, { headers, ...init } = {}) =>
    fetch(`${server.url}/shop${path}`, { ...init, headers: { authorization: `Basic ${btoa('ama:pw')}`, ...headers } });
  const call = async (...args) => {
    const response = await send(...args);
    return [response.status, await response.json()];
  };
  return { send, call, server, settings };
}

needing('postgres')('a served API', () => {
  test('gives handlers their parameters and bodies in the types of the document', async () => {
    const { call } = await shop();
    expect(await call('/orders/7?tags=1,2&filter[max]=2.5', { headers: { cookie: 'a=b; seen=true' } })).toEqual([
      200,
      { id: 7, tags: [1, 2], filter: { max: 2.5 }, 'X-Mode': 'short', seen: true },
    ]);
    const multipart = new FormData();
    multipart.set('sum', '5');
    for (const body of ['{"sum":5}', new URLSearchParams({ sum: '5' }), multipart])
      expect(await call('/orders/7', { method: 'PUT', body })).toEqual([201, { sum: 5 }]);
    expect(await call('/orders/count', { headers: { authorization: '' } })).toEqual([200, 3]);
  });

  test('refuses a bad request by its fields, before any handler', async () => {
    const putOrder = vi.fn();
    const { call, send } = await shop({ handlers: { putOrder } });
    const put = (body, id = 7) => call(`/orders/${id}`, { method: 'PUT', body });
    expect(await put('{"sum":"5"}', 'x')).toEqual([
      400,
      { error: 'invalid_request', message: 'id: must be integer; body.sum: must be number' },
    ]);
    expect((await put('{"sum":1,"lines":[{"kind":"main"},{"kind":"main"}]}'))[1].message).toMatch(
      /body.lines: must have at most 1/,
    );
    const statuses = await Promise.all(
      [put('{"sum'), put(), put('{}', '%E0'), put('<a/>'), put('x'.repeat(1_100_000))].map((reply) =>
        reply.then(([status]) => status),
      ),
    );
    expect(statuses).toEqual([400, 400, 400, 415, 413]);
    expect((await send('/orders/7', { method: 'DELETE' })).headers.get('allow')).toBe('GET, PUT');
    const stranger = await send('/orders/7', { method: 'PUT', headers: { authorization: '' } });
    expect([stranger.status, stranger.headers.get('www-authenticate')]).toEqual([401, expect.stringMatching(/^Basic/)]);
    expect(putOrder).not.toHaveBeenCalled();
  });

  test('keeps a wrong reply and the cause of an error from the client', async () => {
    const handlers = {
      getOrder: () => ({}),
      count: () => Promise.reject(Object.assign(new Error('db at 10.0.0.1'), { status: 404 })),
    };
    const { call, server } = await shop({ handlers });
    for (const path of ['/orders/7', '/orders/count'])
      expect(await call(path)).toEqual([
        500,
        { error: 'internal_error', message: 'The request failed. The log has the cause.' },
      ]);
    expect(server.logged()).toContain('reply.id: is required');
  });

  test('runs its hooks, and sets headers and cookies', async () => {
    const { call, send } = await shop({
      authorize: ({ params, user }) => params.id !== 13 && user.username === 'ama',
      transformRequest: (request) => ({ ...request, params: { id: request.params.id * 2 } }),
      transformResponse: ({ parts }) =>
        new ApiReply({ ...parts, headers: { 'x-shop': '1' }, cookies: { last: { value: 'a;b' } } }),
      transformError: ({ parts }) => new ApiReply({ ...parts, body: { fault: parts.body.error } }),
      handlers: { putOrder: () => Promise.reject(new ApiError(409, 'taken', 'Taken.')) },
    });
    const response = await send('/orders/7');
    expect([await response.json(), response.headers.get('x-shop'), response.headers.get('set-cookie')]).toEqual([
      { id: 14 },
      '1',
      expect.stringMatching(/^last=a%3Bb;.*HttpOnly/),
    ]);
    expect(await call('/orders/13')).toEqual([403, { fault: 'forbidden' }]);
    expect(await call('/orders/7', { method: 'PUT', body: '{"sum":1}' })).toEqual([409, { fault: 'taken' }]);
  });

  test('has CORS, ETags, its context and its Swagger UI', async () => {
    const { call, send } = await shop({ cors: ['http://desk.test'] });
    const allowed = async (origin) =>
      (await send('/orders/7', { method: 'OPTIONS', headers: { origin } })).headers.get('access-control-allow-origin');
    expect([await allowed('http://desk.test'), await allowed('http://other.test')]).toEqual(['http://desk.test', null]);
    const etag = (await send('/orders/7')).headers.get('etag');
    expect((await send('/orders/7', { headers: { 'if-none-match': etag, 'cache-control': 'max-age=0' } })).status).toBe(
      304,
    );
    expect(await call('/context/town')).toEqual([200, 'Tamale']);
    expect((await call('/docs/openapi.json'))[1].info.title).toBe('Shop of Tamale');
    expect(await (await send('/docs')).text()).toContain('swagger-ui-bundle.js');
  });

  test('audits changes, with secrets masked', async () => {
    const { call, settings } = await shop({ audit: true });
    await call('/orders/7');
    await call('/orders/7', { method: 'PUT', body: '{"sum":1,"shipping":"bike","newPin":"7391"}' });
    expect(
      await query(settings.DATABASE_URL, 'select operation, username, status, request from starhash_audit'),
    ).toEqual([
      {
        operation: 'putOrder',
        username: 'ama',
        status: 201,
        request: '{"params":{"id":7},"body":{"sum":1,"shipping":"bike","newPin":"****"}}',
      },
    ]);
  });

  test('masks secrets however their names are written', async () => {
    const { call, settings } = await shop({ audit: true });
    const names = [
      'mpin',
      'WALLETPIN',
      'smsPin2',
      'pincode',
      'USER_PIN',
      'PINCode',
      'PASSWORD',
      'API_KEY',
      'X-API-Key',
      'ACCESS_TOKEN',
      'smsOtp',
    ];
    const plain = { sum: 1, mapping: 'bike', spinner: 'on' };
    const body = (text) => ({
      ...plain,
      ...Object.fromEntries(names.map((name) => [name, text])),
      url: `https://shop.example/?a=1&token=${text}`,
    });
    await call('/orders/7', { method: 'PUT', body: JSON.stringify(body('7391')) });
    const [{ request }] = await query(settings.DATABASE_URL, 'select request from starhash_audit');
    expect(JSON.parse(request).body).toEqual(body('****'));
  });

  test('keeps every digit of a long id, and every part of a repeated field', async () => {
    const { call } = await shop();
    const put = (body) => call('/orders/7', { method: 'PUT', body });
    const long = '9007199254740993';
    expect(await put(`{"sum":1734804455123456,"ref":${long},"card":"${long}"}`)).toEqual([
      201,
      { sum: 1734804455123456, ref: long, card: long },
    ]);
    expect((await put('{"sum":1,"ref":"7"}'))[0]).toBe(400);
    expect(await call(`/orders/${long}?tags=1,${long}`)).toMatchObject([200, { id: long, tags: [1, long] }]);
    const form = new FormData();
    for (const [name, value] of new URLSearchParams('sum=1&lines=a&lines=b')) form.append(name, value);
    expect(await put(form)).toEqual([201, { sum: 1, lines: ['a', 'b'] }]);
  });

  test('knows a caller where a login is optional', async () => {
    const { call, server } = await shop();
    expect(await call('/me')).toEqual([200, 'ama']);
    expect(await (await fetch(`${server.url}/shop/me`)).json()).toBe('nobody');
    expect((await call('/me', { headers: { authorization: `Basic ${btoa('ama:no')}` } }))[0]).toBe(401);
  });

  test('stops judging passwords from an address that has guessed too often', async () => {
    const { send } = await shop({}, { RATE_LIMIT_PER_MINUTE: '2' });
    const statuses = [];
    for (const password of ['pw', 'a', 'b', 'c', 'pw'])
      statuses.push(
        (await send('/orders/7', { headers: { authorization: `Basic ${btoa(`ama:${password}`)}` } })).status,
      );
    expect(statuses).toEqual([200, 401, 401, 429, 429]);
  });

  test('from Swagger 2.0 takes a form', async () => {
    const parameters = [
      { name: 'ids', in: 'formData', type: 'integer' },
      { name: 'of', in: 'query', type: 'array', items: { type: 'string' }, collectionFormat: 'pipes' },
    ];
    const old = {
      swagger: '2.0',
      info: {},
      basePath: '/old',
      paths: { '/paid': { post: { operationId: 'paid', parameters, responses: { 200: {} } } } },
    };
    const { url } = await serve(
      { machine: main, apis: [serveApi({ document: old, handlers: { paid: ({ params, body }) => [params, body] } })] },
      await sharedSettings(),
    );
    expect(
      await (await fetch(`${url}/old/paid?of=a|b`, { method: 'POST', body: new URLSearchParams({ ids: '4' }) })).json(),
    ).toEqual([{ of: ['a', 'b'] }, { ids: 4 }]);
  });

  test.each([
    [{ handlers: { putOrdr: () => {} } }, 'no operation is named "putOrdr" (is it "putOrder"?)'],
    [{ auth: undefined }, 'needs credentials'],
    [{ schemas: {} }, 'no such value'],
    [{ basePath: '/' }, 'a `basePath` of its own'],
  ])('that cannot work stops the start: %#', async (change, message) => {
    await expect(shop(change)).rejects.toThrow(message);
  });
});

needing('postgres')('connections', () => {
  test('pass each stage in order, stop in reverse, show in /health, and log at their own level', async () => {
    const steps = [];
    const connection = (name) => ({
      name,
      health: () => (name === 'bank' ? 'ready' : 'down'),
      ...Object.fromEntries(
        ['init', 'start', 'ready', 'stop'].map((stage) => [
          stage,
          ({ log, environment }) => {
            steps.push(`${stage} ${name}`);
            log.debug({}, `${name} at ${environment.URL}`);
          },
        ]),
      ),
    });
    const env = { ...(await sharedSettings()), LOG_LEVEL: 'info', API_BANK_LOG_LEVEL: 'debug', API_BANK_URL: 'there' };
    const server = await serve({ machine: main, connections: ['bank', 'crm'].map(connection) }, env);
    expect((await (await fetch(`${server.url}/health`)).json()).connections).toEqual({ bank: 'ready', crm: 'down' });
    await server.close();
    expect(steps.join()).toBe('init bank,init crm,start bank,start crm,ready bank,ready crm,stop crm,stop bank');
    expect(server.logged()).toContain('"connection":"bank","msg":"bank at there"');
    expect(server.logged()).not.toContain('crm at');
  });
});
