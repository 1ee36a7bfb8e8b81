import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { node } from '../cli/process.js';
import { conEnd, ROOT, tempFolder } from '../support/instance.js';
import { needing, sharedSettings } from '../support/stores.js';
import { copyFork, exec, install, linkDependencies } from './projects.js';

const folder = mkdtempSync(join(tmpdir(), 'starhash-package-'));
const fork = join(folder, 'fork');
const project = join(folder, 'project');
const BIN = join(project, 'node_modules/starhash/bin/starhash.js');
const HEAVY =
  /node_modules\/(@ixo|@cosmjs|cosmjs-types|@digitalbazaar|@scure|eciesjs|matrix-js-sdk|@electric-sql|@apidevtools|ajv|swagger-ui-dist|yaml|tsx|esbuild)\/|dist\/integrations\/(ixo|matrix|openapi)\//;

let files: string[];
let compiled: string;

beforeAll(async () => {
  copyFork(fork);
  const [packed] = JSON.parse(await exec(fork, 'npm', ['pack', '--json']));
  files = packed.files.map(({ path }) => path);
  await install(join(fork, packed.filename), project);
  const compilerOptions = { strict: true, module: 'NodeNext', target: 'ES2023', types: ['node'], outDir: 'out' };
  writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions, include: ['*.ts'] }));
  compiled = await exec(project, join(ROOT, 'node_modules/.bin/tsc'), []).catch(({ message }) => message);
}, 300_000);
afterAll(() => rmSync(folder, { recursive: true, force: true }));

function recording(cwd, args, env = {}) {
  const IMPORTS_FILE = join(tempFolder(), 'imports');
  const run = node(cwd, ['--import', join(import.meta.dirname, 'record-imports.js'), ...args], {
    ...env,
    IMPORTS_FILE,
  });
  return Object.assign(run, { loaded: () => readFileSync(IMPORTS_FILE, 'utf8').split('\n') });
}

async function donates(run) {
  const server = await run.listening();
  const call = conEnd();
  expect(await call.send(server)).toContain('CON How much?');
  expect(await call.send(server, '20')).toBe('END Thank you for 20.');
  return server;
}

test('the package holds the framework and its assets, and neither the example app nor tests', () => {
  const tops = ['LICENSE', 'README.md', 'bin', 'dist', 'env.example', 'grafana', 'openapi', 'package.json', 'web'];
  expect(new Set(files.map((path) => path.split('/')[0]))).toEqual(new Set(tops));
  expect(files.filter((path) => /machines|\.test\./.test(path))).toEqual([]);
});

test("the manifest opts out of the install report of Swagger UI's dependency Scarf", () => {
  const installed = JSON.parse(readFileSync(join(project, 'node_modules/starhash/package.json'), 'utf8'));
  expect(installed.scarfSettings).toEqual({ enabled: false });
});

test('the types of every entry point resolve under strict TypeScript, libraries checked too', () => {
  expect(compiled).toBe('');
});

test('every entry point loads with only the declared dependencies', async () => {
  expect(await node(project, ['out/types.js']).finish()).toEqual({ code: 0, output: '' });
});

test('importing the core loads no IXO, Matrix, PGlite or OpenAPI code', async () => {
  const run = recording(project, ['out/app.js']);
  expect(await run.exited).toBe(0);
  expect(run.loaded()).toContainEqual(expect.stringContaining('node_modules/xstate/'));
  expect(run.loaded().filter((url) => HEAVY.test(url))).toEqual([]);
});

test('a new flow passes its test in a project with no test runner', async () => {
  const { output } = await node(project, [BIN, 'new', 'flow', 'pay-bill']).finish();
  expect(output).toContain('npx tsx --test test/pay-bill.test.ts');
  const tested = await node(project, ['--import', 'tsx', '--test', 'test/pay-bill.test.ts']).finish();
  expect(tested).toMatchObject({ code: 0, output: expect.stringContaining('thanks the caller by name') });
});

test('a new app passes its test and a strict check in a project that installed the package', async () => {
  const home = join(project, 'starter');
  mkdirSync(home);
  writeFileSync(join(home, 'package.json'), '{ "type": "module" }');
  expect((await node(home, [BIN, 'new', 'app']).finish()).output).toContain('npx tsx --test test/app/app.test.ts');
  const [tested, checked] = await Promise.all([
    node(home, ['--import', 'tsx', '--test', 'test/app/app.test.ts']).finish(),
    node(home, [BIN, 'check', '--strict']).finish(),
  ]);
  expect(tested).toMatchObject({ code: 0, output: expect.stringContaining('a caller signs up') });
  expect(checked).toMatchObject({ code: 0, output: expect.stringMatching(/Faults +none/) });
});

test('XState is a peer, so that a project ends up with one copy', () => {
  const installed = JSON.parse(readFileSync(join(project, 'node_modules/starhash/package.json'), 'utf8'));
  expect(Object.keys(installed.peerDependencies)).toEqual(['xstate']);
  expect(Object.keys(installed.dependencies).filter((name) => name.includes('xstate'))).toEqual([]);
});

test("a fork's own install builds nothing, and another project's builds the package", async () => {
  rmSync(join(fork, 'dist'), { recursive: true });
  await exec(fork, 'npm', ['run', 'prepare']);
  expect(existsSync(join(fork, 'dist'))).toBe(false);
  await exec(fork, 'node', ['scripts/prepare.js'], { npm_config_local_prefix: project });
  expect(['dist/index.d.ts', 'dist/machines'].map((path) => existsSync(join(fork, path)))).toEqual([true, false]);
});

needing('postgres')('serving', () => {
  test('`starhash serve` runs a TypeScript app, also in a project that `npm init` made CommonJS', async () => {
    const commonJs = join(project, 'common-js');
    mkdirSync(commonJs);
    writeFileSync(join(commonJs, 'package.json'), '{ "type": "commonjs" }');
    cpSync(join(project, 'app.ts'), join(commonJs, 'app.ts'));
    const { url } = await donates(node(commonJs, [BIN, 'serve', '--app', 'app.ts'], await sharedSettings()));
    expect((await fetch(`${url}/simulator/base.css`)).status).toBe(200);
    expect((await fetch(`${url}/api/maintenance`)).status).toBe(200);
  });

  test.each([
    ['createServer in plain node', ['out/server.js']],
    ['`starhash serve` of a JavaScript app', [BIN, 'serve', '--app', 'out/app.js']],
  ])('%s answers hops with no tsx, IXO, Matrix, PGlite or OpenAPI code', async (_, args) => {
    const run = recording(project, args, await sharedSettings());
    await donates(run);
    await run.stop('SIGUSR2');
    expect(run.loaded()).toContainEqual(expect.stringContaining('node_modules/pg/'));
    expect(run.loaded().filter((url) => HEAVY.test(url))).toEqual([]);
  });

  test("`npm run build` gives a fork's app that runs with no source and no tsx, as in the image", async () => {
    await exec(fork, 'npm', ['run', 'build']);
    const image = join(folder, 'image');
    for (const path of ['dist', 'package.json', 'bin', 'openapi', 'web'])
      cpSync(join(fork, path), join(image, path), { recursive: true });
    linkDependencies(join(image, 'package.json'), image);
    rmSync(join(image, 'node_modules/tsx'));
    const run = node(image, ['bin/starhash.js', 'serve'], await sharedSettings());
    await donates(run);

    const beside = recording(fork, ['bin/starhash.js', 'graph', '--app', 'dist/machines/index.js']);
    expect((await beside.finish()).output).toContain('flowchart');
    expect(beside.loaded().filter((url) => /node_modules\/tsx\/|fork\/src\//.test(url))).toEqual([]);
  });
});
