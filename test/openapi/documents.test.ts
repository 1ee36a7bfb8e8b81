import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { openApi } from 'starhash/openapi';
import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { DocumentError } from '../../src/integrations/openapi/document.js';
import { sampleOf } from '../../src/integrations/openapi/samples.js';
import { httpStub } from '../support/http-stub.js';
import { tempFolder } from '../support/instance.js';
import { ACCOUNT, bank, documentOf, json, swaggerOf } from './support.js';

const URL_7 = 'https://bank.example/v1/accounts/7';

function saved(files) {
  const folder = tempFolder();
  return Object.entries(files).map(([name, content]) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
    return join(folder, name);
  })[0];
}

const swagger = swaggerOf({
  '/accounts/{id}': { get: { operationId: 'getBalance', parameters: [{ name: 'id', in: 'path', type: 'string' }] } },
});

test.each([
  ['2.0', { ...swagger, schemes: ['http', 'https'] }],
  ['3.0', bank()],
  ['3.1', bank({ openapi: '3.1.1' })],
])('%s loads from an object, and as JSON or YAML from a file or a URL', async (_, document) => {
  const texts = { '/a.json': JSON.stringify(document), '/a.yaml': stringify(document) };
  const { url } = await httpStub((request) => texts[request.url]);
  const files = Object.entries(texts).map(([name, text]) => saved({ [name]: text }));
  for (const source of [document, ...files, pathToFileURL(files[0]), `${url}/a.json`, new URL(`${url}/a.yaml`)]) {
    expect((await openApi('bank', source)).request('getBalance', ACCOUNT).url).toBe(URL_7);
  }
});

const accented = stringify(bank({ servers: [{ url: 'https://bank.example/lomé' }] }));

test.each([
  ['a byte-order mark and CRLF', `\ufeff${accented.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\ufeff${accented}`, 'utf16le')],
  ['a stray byte in a title', Buffer.from(accented).fill(0x92, accented.indexOf('Bank'), accented.indexOf('Bank') + 1)],
  ['a comment in JSON', `// Version 1\n${JSON.stringify(parse(accented))}`],
])('a file saved with %s reads the same', async (_, bytes) => {
  const api = await openApi('bank', saved({ 'a.yaml': bytes }));
  expect(api.request('getBalance', ACCOUNT).url).toBe('https://bank.example/lomé/accounts/7');
});

const parts = {
  'spec/main.yaml': stringify(
    documentOf(
      { '/pay': { post: { operationId: 'pay', requestBody: json({ $ref: '../shared parts/payment.yaml' }) } } },
      { servers: [{ url: '/v2' }] },
    ),
  ),
  'shared parts/payment.yaml': stringify({
    properties: { amount: { $ref: 'money.json#/Amount' }, next: { $ref: '#' } },
  }),
  'shared parts/money.json': JSON.stringify({ Amount: { type: 'number' } }),
};

test('external $refs are followed from a file and from a URL, cycles included', async () => {
  const { url } = await httpStub((request) => parts[decodeURIComponent(request.url.slice(1))]);
  const downloaded = await openApi('bank', `${url}/spec/main.yaml`);
  expect(downloaded.request('pay', { body: { amount: 1 } }).url).toBe(`${url}/v2/pay`);
  for (const api of [downloaded, await openApi('bank', saved(parts), { url })]) {
    expect(() => api.request('pay', { body: { next: { amount: 'x' } } })).toThrow('body.next.amount: must be number');
  }
});

test('a downloaded document cannot read a local file', async () => {
  const $ref = pathToFileURL(saved({ 'local.json': '{"type":"string"}' })).href;
  const { url } = await httpStub(() => documentOf({ '/a': { post: { requestBody: json({ $ref }) } } }));
  await expect(openApi('bank', `${url}/a.json`)).rejects.toThrow(DocumentError);
});

const broken = { Outer: { properties: { inner: { $ref: '#/nope' } } } };
const outer = json({ $ref: '#/components/schemas/Outer' });

test.each([
  [{ parameters: [{ $ref: '#/nope' }] }, 'paths./a.get.parameters.0: the $ref "#/nope" leads nowhere'],
  [{ parameters: [{ name: 'x', in: 'url' }] }, 'paths./a.get.parameters: "x" is in "url"'],
  [{ parameters: [{ $ref: 'gone.yaml' }] }, /refers to .*gone\.yaml, and it cannot be read: ENOENT/],
  [{ parameters: [{ $ref: 'parts.yaml#/nope' }] }, 'the $ref "parts.yaml#/nope" leads nowhere'],
  [{ parameters: [{ $ref: 'parts.yaml#/bad' }] }, 'the $ref "#/nope" leads nowhere'],
  [{ responses: { 200: outer } }, 'inner: the $ref "#/nope" leads nowhere'],
])('a broken operation fails alone, with the place (%#)', async (get, message) => {
  const paths = {
    '/a': { get },
    '/again': { get },
    '/b': { get: { parameters: [{ $ref: 'parts.yaml#/good' }] } },
    '/c': { $ref: '#/gone' },
  };
  const parts = stringify({ good: { name: 'x', in: 'query' }, bad: { $ref: '#/nope' } });
  const api = await openApi(
    'bank',
    saved({ 'a.yaml': stringify(documentOf(paths, { components: { schemas: broken } })), 'parts.yaml': parts }),
  );
  expect([api.select(), api.request('getB', { params: { x: 1 } }).qs]).toEqual([['getB'], { x: '1' }]);
  expect(() => api.operation('getA')).toThrow(message);
  expect(() => api.operation('hidden')).toThrow('It may be at paths./c');
});

test('an operation is not spared by a broken schema that another has met first', async () => {
  const get = { responses: { 200: outer } };
  expect(
    (await openApi('bank', documentOf({ '/a': { get }, '/b': { get } }, { components: { schemas: broken } }))).select(),
  ).toEqual([]);
});

test('a quoted text that goes on at its key is read', async () => {
  const file = saved({ 'a.yaml': 'swagger: "2.0"\ninfo:\n  description: "One\n  two"\npaths:\n  /a:\n    get: {}' });
  expect((await openApi('bank', file)).select()).toEqual(['getA']);
});

test.each([
  [stringify(bank({ openapi: '3.2.0' })), 'OpenAPI 3.2.0 is not supported'],
  ['openapi: 3.0.0\npaths:\n  /a: [\n  b: 1\n', /line \d+, column \d+/],
  [Buffer.from(accented, 'latin1'), 'servers.0.url: is not UTF-8'],
  ['title: none', 'neither an "openapi" nor a "swagger" field'],
])('a document that cannot be used is refused with the place (%#)', async (text, message) => {
  const file = saved({ 'bad.yaml': text });
  await expect(openApi('bank', file)).rejects.toThrow(message);
  await expect(openApi('bank', file)).rejects.toThrow(file);
});

test('an untidy document loads', async () => {
  const text = `swagger: 2.0
host: https://bank.example/
basePath: v1/
definitions: { Unused: { $ref: '#/nowhere' } }
paths:
  accounts/{id}:
    GET: { parameters: [{ name: code, in: query, type: String, enum: [1, 2], pattern: '(?i)x' }] }`;
  const api = await openApi('bank', saved({ 'a.yml': text }));
  expect(api.request('getAccountsById', { params: { id: 7, code: '1' } }).url).toBe(`${URL_7}?code=1`);
});

test('an operation with no id, or a shared one, is named after its method and path', async () => {
  const paths = {
    '/pets/{id}/toys': { get: {} },
    '/a': { put: { operationId: 'same' } },
    '/b': { put: { operationId: 'same' } },
  };
  const api = await openApi('shop', documentOf(paths));
  expect(api.select()).toEqual(['getPetsByIdToys', 'putA', 'putB']);
  expect(() => api.operation('same')).toThrow('Write "putA" or "putB".');
});

test('a mistyped operation suggests the nearest, and operations are selected by text or expression', async () => {
  const api = await openApi('my.bank', bank());
  expect(() => api.operation('getBalanse')).toThrow('Did you mean "getBalance"?');
  expect(api.select('bank.get')).toEqual(['getBalance']);
  expect(api.select(/\.pay$/)).toEqual(['pay']);
});

test.each([
  '^[1-9]\\d{2}$',
  '^[A-Za-z0-9-_]{43}$',
  '^(?!\\s*$)(?:TX|RF)-\\d{3,}(\\.[a-f]+)?$',
  '^(\\+|-)?(?:90(?:\\.0{1,6})?|[0-8])$',
])('a sample matches the pattern %s', (pattern) => {
  expect(sampleOf({ type: 'string', pattern }, 'usual', 'response')).toMatch(new RegExp(pattern));
});
