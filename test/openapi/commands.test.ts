import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, starhash, tempFolder } from '../support/instance.js';
import { bank, documentOf, json, swaggerOf } from './support.js';

const run = (command) => spawnSync(command, { cwd: ROOT, shell: true, encoding: 'utf8' });

test('with the types from `starhash types`, a wrong operation, parameter or payload does not compile', async () => {
  const folder = tempFolder();
  const save = (name, text) => writeFileSync(join(folder, name), text);
  const document = bank({
    components: { schemas: { Tree: { properties: { up: { $ref: '#/components/schemas/Tree' } } } } },
  });
  document.paths['/tree'] = {
    get: { summary: '*/ no code', responses: { 200: json(document.components.schemas.Tree) } },
  };
  save('bank.json', JSON.stringify(document));
  const command = starhash(['types', join(folder, 'bank.json'), '--name', 'Bank', '--out', join(folder, 'bank.ts')]);
  expect([await command.exited, command.output]).toEqual([0, '']);
  save('package.json', '{"type":"module"}');
  const compilerOptions = { rootDir: '/', typeRoots: [join(ROOT, 'node_modules/@types')] };
  save('tsconfig.json', JSON.stringify({ extends: join(ROOT, 'tsconfig.json'), compilerOptions, include: ['*.ts'] }));
  // The compiler also fails if a line that is marked has no error.
  save(
    'use.ts',
    `import { flow, type Secret } from 'starhash';
    import { type ApiResult, openApi } from 'starhash/openapi';
    import type { Bank } from './bank.js';
    const bank = await openApi<Bank>('bank', 'bank.json');
    const { call } = flow<{ pin: Secret; got: ApiResult<{ balance: number }>; text: ApiResult<string> }>();
    call(bank.operation('pay'), { input: ({ pin }) => ({ body: { amount: 1, pin } }), done: 'a' });
    call(bank.operation('getBalance'), { input: () => ({ params: { id: '7' } }), save: 'got', done: 'a' });
    call(bank.operation('getTree'), { done: 'a' });
    // @ts-expect-error
    bank.operation('getBalanse');
    // @ts-expect-error
    call(bank.operation('getBalance'), { input: () => ({ params: { ids: '7' } }), done: 'a' });
    // @ts-expect-error
    call(bank.operation('getBalance'), { input: () => ({ params: { id: '7' } }), save: 'text', done: 'a' });
    // @ts-expect-error
    call(bank.operation('pay'), { input: () => ({ body: { amount: '1' } }), done: 'a' });
    // @ts-expect-error
    call(bank.operation('pay'), { done: 'a' });
    // @ts-expect-error
    bank.request('getBalance', { params: { id: '7', extra: 1 } });`,
  );
  expect(run(`npx tsc --noEmit -p "${folder}"`)).toMatchObject({ stdout: '', status: 0 });
});

function check(documents) {
  const folder = tempFolder();
  for (const [index, document] of documents.entries())
    writeFileSync(join(folder, `${index}.json`), JSON.stringify(document));
  return run(`npx tsx scripts/check-openapi-documents.ts "${folder}"`);
}

const list = { type: 'array', minItems: 2, items: { type: 'integer' } };
const object = { type: 'object', properties: { a: { type: 'integer' }, b: { type: 'string' } } };

test('swagger-client agrees on every style and collectionFormat', () => {
  const styles = [
    ...['simple', 'label', 'matrix'].flatMap((style) =>
      [list, object].map((schema) => ({ in: 'path', style, schema, explode: true })),
    ),
    ...['simple', 'matrix'].map((style) => ({ in: 'path', style, schema: list })),
    ...[true, false].flatMap((explode) =>
      [list, object].map((schema) => ({ in: 'query', style: 'form', explode, schema })),
    ),
    ...['spaceDelimited', 'pipeDelimited'].map((style) => ({ in: 'query', style, explode: false, schema: list })),
    { in: 'query', style: 'deepObject', explode: true, schema: object },
    { in: 'header', schema: list },
  ];
  const formats = ['csv', 'ssv', 'tsv', 'pipes', 'multi'].map((collectionFormat) => ({
    in: 'query',
    ...list,
    collectionFormat,
  }));
  const pathsOf = (parameters) =>
    Object.fromEntries(
      parameters.map((parameter, index) => [
        `/${index}${parameter.in === 'path' ? '/{p}' : ''}`,
        { get: { parameters: [{ name: 'p', required: true, ...parameter }] } },
      ]),
    );
  const { stdout, status } = check([
    bank(),
    documentOf(pathsOf(styles)),
    swaggerOf(pathsOf(formats)),
    bank({ openapi: '3.2.0' }),
  ]);
  expect(stdout).toContain('documents 3, refused 1, operations 23, requests 69, agreed 69, faults 0');
  expect(status).toBe(0);
});

test('the check fails on a disagreement and on a broken document', () => {
  // For a label that is not exploded, Starhash writes the commas of RFC 6570, and swagger-client writes dots.
  const label = { name: 'p', in: 'path', required: true, style: 'label', schema: list };
  const { stdout, status } = check([
    documentOf({ '/a/{p}': { get: { parameters: [label] } } }),
    documentOf({ '/a': { get: { parameters: [{ $ref: '#/nope' }] } } }),
  ]);
  expect(stdout).toMatch(/FAULT .*0\.json getAByP \(usual\): path is .*; swagger-client has/);
  expect(stdout).toMatch(/FAULT .*1\.json: /);
  expect(status).toBe(1);
});
