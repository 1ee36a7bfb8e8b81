import fc from 'fast-check';
import { httpApi, openApi } from 'starhash/openapi';
import { expect, test } from 'vitest';
import { httpStub } from '../support/http-stub.js';
import { bank, documentOf, started, swaggerOf } from './support.js';

const BASE = 'https://bank.example/v1';
const LIST = ['a', 'b c'];
const OBJECT = { r: 1, g: 2 };

async function formatted(parameter, value, wrap = documentOf) {
  const path = parameter.in === 'path' ? '/x/{p}' : '/x';
  const api = await openApi(
    'a',
    wrap({ [path]: { get: { operationId: 'x', parameters: [{ name: 'p', ...parameter }] } } }),
  );
  return api.request('x', { params: { p: value } });
}

async function posted(content, body) {
  const api = await openApi('a', documentOf({ '/x': { post: { requestBody: { content } } } }));
  return api.request('postX', { body });
}

test.each([
  ['path', 'simple', false, LIST, '/a,b%20c'],
  ['path', 'simple', true, OBJECT, '/r=1,g=2'],
  ['path', 'label', false, LIST, '/.a,b%20c'],
  ['path', 'label', true, OBJECT, '/.r=1.g=2'],
  ['path', 'matrix', false, OBJECT, '/;p=r,1,g,2'],
  ['path', 'matrix', true, LIST, '/;p=a;p=b%20c'],
  ['query', undefined, undefined, LIST, '?p=a&p=b%20c'],
  ['query', 'form', false, ['a,b', 'c'], '?p=a%2Cb,c'],
  ['query', 'form', true, OBJECT, '?r=1&g=2'],
  ['query', 'spaceDelimited', false, [1, 2], '?p=1%202'],
  ['query', 'pipeDelimited', false, [1, 2], '?p=1%7C2'],
  ['query', 'deepObject', true, OBJECT, '?p%5Br%5D=1&p%5Bg%5D=2'],
])('%s, style %s, explode %s', async (where, style, explode, value, end) => {
  expect((await formatted({ in: where, style, explode, schema: {} }, value)).url).toBe(`${BASE}/x${end}`);
});

test.each([
  [undefined, 'p=1,2'],
  ['ssv', 'p=1%202'],
  ['tsv', 'p=1%092'],
  ['pipes', 'p=1%7C2'],
  ['multi', 'p=1&p=2'],
])('collectionFormat %s', async (collectionFormat, query) => {
  const parameter = { in: 'query', type: 'array', items: { type: 'integer' }, collectionFormat };
  expect((await formatted(parameter, [1, 2], swaggerOf)).url).toBe(`${BASE}/x?${query}`);
});

test('headers, cookies, JSON parameters and allowReserved', async () => {
  expect((await formatted({ in: 'header' }, LIST)).headers.p).toBe('a,b c');
  expect((await formatted({ in: 'cookie' }, 'a; b=c')).headers.cookie).toBe('p=a%3B%20b%3Dc');
  expect((await formatted({ in: 'query', content: { 'application/json': {} } }, OBJECT)).qs.p).toBe('{"r":1,"g":2}');
  expect((await formatted({ in: 'query', allowReserved: true }, 'a/b&c#')).url).toBe(`${BASE}/x?p=a/b%26c%23`);
});

test('a required Accept or Content-Type is sent even with no body', async () => {
  const parameters = ['Accept', 'Content-Type'].map((name) => ({ name, in: 'header', required: true, type: 'string' }));
  const api = await openApi('a', swaggerOf({ '/x': { get: { parameters } } }, { produces: ['application/x+json'] }));
  expect(api.request('getX').headers).toEqual({ accept: 'application/x+json', 'content-type': 'application/json' });
});

test('server variables', async () => {
  const variables = { land: { default: 'gh', enum: ['gh', 'ke'] } };
  const document = documentOf(
    { '/x': { get: {} } },
    { servers: [{ url: BASE }, { url: 'https://{land}.example', variables }] },
  );
  const urlWith = async (serverVariables) =>
    (await openApi('a', document, { server: 1, serverVariables })).request('getX').url;
  expect(await urlWith()).toBe('https://gh.example/x');
  expect(await urlWith({ land: 'ke' })).toBe('https://ke.example/x');
  await expect(urlWith({ land: 'ng' })).rejects.toThrow('Write one of: gh, ke.');
});

test('form and XML bodies', async () => {
  const form = { 'application/x-www-form-urlencoded': { encoding: { ids: { explode: false } } } };
  expect((await posted(form, { to: '+233&x=1', ids: [1, 2], tag: LIST })).body).toBe(
    'to=%2B233%26x%3D1&ids=1,2&tag=a&tag=b%20c',
  );
  const xml = { 'application/xml': { schema: { xml: { name: 'pay' } } } };
  expect((await posted(xml, { note: '<a>' })).body).toContain('<pay><note>&lt;a&gt;</note></pay>');
});

test('multipart bodies, in 3.0 and from Swagger formData', async () => {
  const read = ({ body, headers }) => new Response(body, { headers }).formData();
  const bytes = Uint8Array.of(0, 255, 13, 10);
  const form = await read(await posted({ 'multipart/form-data': {} }, { note: 'é\r\n--', meta: OBJECT, scan: bytes }));
  expect([form.get('note'), form.get('meta')]).toEqual(['é\r\n--', '{"r":1,"g":2}']);
  expect(new Uint8Array(await form.get('scan').arrayBuffer())).toEqual(bytes);
  const parameters = [{ name: 'scan', in: 'formData', type: 'file', required: true }];
  const api = await openApi('a', swaggerOf({ '/x': { post: { parameters } } }));
  expect((await read(api.request('postX', { body: { scan: bytes } }))).get('scan').size).toBe(4);
});

test.each(['..', '.', '../admin', 'a/../../b', '..\\a', '..;', ''])(
  'the entry "%s" is refused in a path',
  async (entry) => {
    await expect(formatted({ in: 'path' }, entry)).rejects.toThrow('params.p: would change the path');
  },
);

test('other entries reach the server as one segment and one value, and add no header', async () => {
  const { url, requests } = await httpStub(() => ({}));
  const { send, failure } = await started(httpApi('a', { url }));
  for (const entry of ['a/b', '?admin=1', '#x', '%2e%2e', '1\r\nX-Admin: 1', '{id}', '$&', '1&q=2']) {
    await send('GET /a/{id}/b', { params: { id: entry, q: entry } });
    const { pathname, searchParams } = new URL(requests.at(-1).url, url);
    expect(pathname.split('/').map(decodeURIComponent)).toEqual(['', 'a', entry, 'b']);
    expect([...searchParams]).toEqual([['q', entry]]);
    expect(requests.at(-1).headers['x-admin']).toBeUndefined();
  }
  const error = await failure('GET /a', { params: { 'header.X-Note': '1\r\nX-Admin: 1' } });
  expect(error.problems).toEqual(['params.X-Note: has a character that a header cannot hold']);
  expect(requests).toHaveLength(8);
});

test('any text in a path is refused or stays one segment', () => {
  const api = httpApi('a', { url: BASE });
  const text = fc.string({ unit: fc.constantFrom(...'./\\?#%2e;\t\r\n a') });
  fc.assert(
    fc.property(text, (id) => {
      let url: string;
      try {
        url = api.request('GET /a/{id}/b', { params: { id } }).url;
      } catch (error) {
        return void expect(error.kind).toBe('invalid-request');
      }
      expect(new URL(url).pathname.split('/').map(decodeURIComponent)).toEqual(['', 'v1', 'a', id, 'b']);
    }),
    { seed: 1 },
  );
});

test('a request that is not valid is not sent, and each problem is named without its value', async () => {
  const { url, requests } = await httpStub(() => ({}));
  const { failure } = await started(await openApi('bank', bank(), { url }));
  expect(await failure('pay', { body: { amount: 0, pin: 4321, extra: 1 } })).toMatchObject({
    kind: 'invalid-request',
    problems: ['body.extra: is not allowed', 'body.amount: must be >= 1', 'body.pin: must be string'],
  });
  expect((await failure('pay', {})).problems).toEqual(['body: is required']);
  expect((await failure('getBalance', { params: { ids: 1 } })).problems).toEqual([
    'params.ids: is not a parameter. Did you mean "id"?',
    'params.id: is required',
  ]);
  expect(requests).toEqual([]);
});

test('httpApi formats a request without a document', () => {
  const api = httpApi('rates', { url: `${BASE}/`, headers: { 'X-App': 'ussd' } });
  expect(api.request('PUT /rates/{code}', { params: { code: 'GHS', day: 1 }, body: { rate: 2 } })).toEqual({
    url: `${BASE}/rates/GHS?day=1`,
    method: 'PUT',
    headers: { 'x-app': 'ussd', 'content-type': 'application/json' },
    qs: { day: '1' },
    body: '{"rate":2}',
  });
  expect(() => api.operation('rates')).toThrow('Write a method and a path');
});
