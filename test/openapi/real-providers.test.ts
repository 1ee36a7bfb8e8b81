import { flow } from 'starhash';
import { openApi } from 'starhash/openapi';
import { testPhone } from 'starhash/testing';
import { describe, expect, test, vi } from 'vitest';
import { parse } from 'yaml';
import { loadDocument } from '../../src/integrations/openapi/document.js';
import { indentQuotedLines } from '../../src/integrations/openapi/quoted-lines.js';
import { writeTypes } from '../../src/integrations/openapi/write-types.js';
import { complaints, flowOf } from '../support/dialogues.js';
import { httpStub } from '../support/http-stub.js';
import { LONG_DEADLINE_MS } from '../support/instance.js';
import { ACCOUNT, answer, bank, documentOf, json, PAYMENT, started } from './support.js';

const { call, end } = flow();

describe('logins', () => {
  const byParameter = documentOf(
    Object.fromEntries(
      ['token', 'pay'].map((id) => [
        `/${id}`,
        { post: { operationId: id, parameters: [{ name: 'Authorization', in: 'header', required: true }] } },
      ]),
    ),
    {
      security: [{ key: [] }],
      components: { securitySchemes: { key: { type: 'apiKey', in: 'header', name: 'Subscription' } } },
    },
  );

  test('go where Authorization is a parameter, and a token server at the same origin gets the key', async () => {
    const [stub, other] = await Promise.all([1, 2].map(() => httpStub(() => ({ access_token: 'fetched' }))));
    const client = { clientId: 'id', clientSecret: 'secret' };
    for (const options of [{ token: 'fixed' }, { ...client, tokenUrl: '/token' }, { ...client, tokenUrl: other.url }])
      await (await started(await openApi('momo', byParameter, { url: stub.url, apiKey: 'sub', ...options }))).send(
        'pay',
      );
    expect(
      [...stub.requests, ...other.requests].map(
        ({ url, headers }) => `${url} ${headers.authorization} ${headers.subscription}`,
      ),
    ).toEqual([
      '/pay Bearer fixed sub',
      `/token Basic ${btoa('id:secret')} sub`,
      '/pay Bearer fetched sub',
      '/pay Bearer fetched sub',
      `/ Basic ${btoa('id:secret')} undefined`,
    ]);
  });

  test('by a token function, which may call the same API, are shared and renewed on 401 and on expiry', async () => {
    let issued = 0;
    let valid = 1;
    const stub = await httpStub(({ url, headers }, response) =>
      url === '/token'
        ? { token: `token-${++issued}`, expiresIn: 100 }
        : answer(response, headers.authorization === `Bearer token-${valid}` ? 200 : 401),
    );
    const token = async (call) => (await api.send('token', { params: { Authorization: 'Basic abc' } }, call)).payload;
    const api = await openApi('momo', byParameter, { url: stub.url, apiKey: 'sub', token });
    const { send, time } = await started(api);
    await Promise.all([send('pay'), send('pay')]);
    expect(issued).toBe(1);
    valid = 2;
    await send('pay');
    valid = 3;
    time.now += 100_000;
    await send('pay');
    expect([issued, stub.requests.length]).toEqual([3, 8]);
  });

  test('that fail leave a write in no doubt', async () => {
    const token = vi.fn(() => Promise.reject(Object.assign(new Error('reset'), { code: 'ECONNRESET' })));
    const { failure } = await started(await openApi('bank', bank(), { url: 'http://127.0.0.1:9', token }));
    expect(await failure('pay', PAYMENT)).toMatchObject({ name: 'ApiCallError', kind: 'credentials' });
  });
});

describe('XML', () => {
  test("a reply's attributes stand beside its payload, which is as it was", async () => {
    const xml =
      '<a:Result xmlns:a="urn:a" status="FAILED"><Sum unit="A&amp;B">05</Sum><Item id="1"/><Item id="2">x</Item></a:Result>';
    const stub = await httpStub((_, response, count) =>
      response.writeHead(count === 1 ? 200 : 400, { 'content-type': 'text/xml' }).end(xml),
    );
    const { send, failure } = await started(await openApi('bank', bank(), { url: stub.url }));
    const { payload, attributes } = await send('getBalance', ACCOUNT);
    expect(payload).toEqual({ Result: { Sum: '05', Item: ['', 'x'] } });
    expect(attributes).toEqual({
      Result: { status: 'FAILED' },
      'Result.Sum': { unit: 'A&B' },
      'Result.Item.0': { id: '1' },
      'Result.Item.1': { id: '2' },
    });
    expect((await failure('getBalance', ACCOUNT)).attributes).toEqual(attributes);
  });

  test('a request has its attributes and namespaces, and text stays text', async () => {
    const schema = {
      xml: { name: 'Pay', namespace: 'urn:pay', prefix: 'p' },
      properties: {
        id: { xml: { attribute: true } },
        isTest: { xml: { attribute: true, name: 'test', prefix: 't', namespace: 'urn:t' } },
        note: { xml: { namespace: 'urn:n' } },
        lines: {
          xml: { wrapped: true },
          items: { xml: { name: 'line', prefix: 'p' }, properties: { no: { xml: { attribute: true } } } },
        },
      },
    };
    const api = await openApi(
      'bank',
      documentOf({ '/a': { post: { requestBody: { content: { 'text/xml': { schema } } } } } }),
    );
    expect(
      api.request('postA', { body: { id: '"<&\n', isTest: true, note: 'a<b', lines: [{ no: 1, sum: 2 }] } }).body,
    ).toBe(
      '<?xml version="1.0" encoding="UTF-8"?><p:Pay xmlns:p="urn:pay" id="&#34;&lt;&amp;&#10;" xmlns:t="urn:t" t:test="true">' +
        '<note xmlns="urn:n">a&lt;b</note><lines><p:line no="1"><sum>2</sum></p:line></lines></p:Pay>',
    );
  });
});

test.each([
  ['a: "one\ntwo: \\"x\\"\n\nthree"\nb: 1', { a: 'one two: "x"\nthree', b: 1 }],
  ["a:\n  - b: 'it''s\n  on'\n    c: 1\n  - 'x\ny'", { a: [{ b: "it's on", c: 1 }, 'x y'] }],
  ['a: |\n  b: "open\n  as is\nc:\n  "x\ny"', { a: 'b: "open\nas is\n', c: 'x y' }],
  ['a: it is\n  "plain\nb: "x\ny"', { a: 'it is "plain', b: 'x y' }],
])('a quoted text may go on at any indent: %j', (yaml, value) => {
  expect(parse(indentQuotedLines(yaml))).toEqual(value);
});

test('a body that the document omits can be sent, but not by a slip', async () => {
  const api = await openApi('bank', documentOf({ '/a': { post: {} } }));
  expect(api.request('postA', { undocumentedBody: { a: 1 } })).toMatchObject({
    body: '{"a":1}',
    headers: { 'content-type': 'application/json' },
  });
  expect(() => api.request('postA', { body: { a: 1 } })).toThrow('body: is not allowed');
});

test.each([201, 500])('a flow learns the idempotency key that was sent, after a %i', async (status) => {
  const stub = await httpStub((_, response) => answer(response, status));
  const api = await openApi('bank', bank(), { url: stub.url });
  const told = { next: 'told', set: (_, { value }) => ({ key: value.idempotencyKey }) };
  const app = flowOf({
    pay: call(api.operation('pay', { returnKey: true }), {
      input: () => PAYMENT,
      done: told,
      unknown: told,
      failed: 'no',
    }),
    told: end(({ key }) => `Key ${key}`, { afterWrite: true }),
    no: end('No'),
  });
  expect((await testPhone(app, { deadlineMs: LONG_DEADLINE_MS }).dial()).text).toBe(
    `Key ${stub.requests[0].headers['idempotency-key']}`,
  );
  expect(await complaints(app)).toEqual([]);
});

test('a numeric parameter is typed to take text, and is sent as it is', async () => {
  const document = documentOf({
    '/{id}': { get: { parameters: [{ name: 'id', in: 'path', schema: { type: 'integer' } }] } },
  });
  expect(writeTypes(await loadDocument(document), 'A')).toContain('id: (number | string | Secret);');
  expect((await openApi('bank', document)).request('getById', { params: { id: '058' } }).url).toMatch(/\/058$/);
});

test('only the parts of a schema that a value has are compiled, and each is still checked', async () => {
  // Ajv cannot compile this part.
  const uncompilable = { properties: { a: { dependentRequired: 5 } } };
  const node = {
    required: ['id'],
    properties: { id: { type: 'integer' }, uncompilable, kids: { items: { $ref: '#/components/schemas/Node' } } },
  };
  const paths = { '/a': { post: { requestBody: json({ $ref: '#/components/schemas/Node' }) } } };
  const api = await openApi('bank', documentOf(paths, { components: { schemas: { Node: node } } }));
  expect(() => api.request('postA', { body: { id: 1, kids: [{ id: 'x', kids: [{}] }] } })).toThrow(
    'body.kids.0.id: must be integer; body.kids.0.kids.0.id: is required',
  );
  expect(() => api.request('postA', { body: { id: 1, uncompilable: {} } })).toThrow('dependentRequired');
});
