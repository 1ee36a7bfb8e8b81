import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/instance.js';
import { BIN, node } from './process.js';
import { scratch } from './scratch.js';

const FORK = {
  'package.json': '{ "type": "module", "devDependencies": { "vitest": "*" } }',
  'tsconfig.json': '{ "extends": "../../tsconfig.json", "include": ["src/machines", "test/app", "starhash.check.ts"] }',
  'bin/starhash.js': '',
  'src/engine/hop.ts': '',
  'src/machines/index.ts': 'mine',
  'src/machines/loans/apply.ts': 'mine',
  'starhash.check.ts': 'mine',
  'test/app/transcripts/loans.txt': 'mine',
  'test/loans.test.ts': "import '../src/machines/loans/apply.js';",
};

const newApp = (folder, ...flags) => node(folder, [BIN, 'new', 'app', ...flags]).finish();

test("in a fork, only --force replaces the app, and what it writes passes the fork's compiler and linter", async () => {
  const folder = scratch(FORK);
  const refused = await newApp(folder);
  expect(refused).toEqual({
    code: 1,
    output: expect.stringMatching(/loans\/apply.ts.*loans.txt.*starhash.check.ts.*--force/s),
  });
  expect(readFileSync(join(folder, 'src/machines/index.ts'), 'utf8')).toBe('mine');

  expect(await newApp(folder, '--force')).toEqual({
    code: 0,
    output: expect.stringMatching(/Deleted 4 files.*test\/loans.test.ts/s),
  });
  expect(readdirSync(join(folder, 'src/machines'))).toEqual(['index.ts', 'main.ts', 'sign-up.ts']);
  expect(['test/app/transcripts', 'test/loans.test.ts'].map((path) => existsSync(join(folder, path)))).toEqual([
    false,
    true,
  ]);
  const tool = (name, args, options) =>
    spawnSync(join(ROOT, 'node_modules/.bin', name), args, { encoding: 'utf8', ...options });
  expect(tool('tsc', ['--noEmit'], { cwd: folder })).toMatchObject({ status: 0, stdout: '' });
  for (const path of ['src/machines/sign-up.ts', 'src/machines/main.ts', 'starhash.check.ts', 'test/app/app.test.ts']) {
    const input = readFileSync(join(folder, path), 'utf8');
    expect(tool('biome', ['check', '--write', `--stdin-file-path=${path}`], { cwd: ROOT, input }).stdout).toBe(input);
  }
  // Nothing would be lost now.
  expect((await newApp(folder)).code).toBe(0);
});

test("in another project, --force takes only the starter's own paths", async () => {
  const folder = scratch({ 'package.json': '{}', 'src/machines/main.ts': 'mine', 'src/machines/lathe.ts': 'mine' });
  expect((await newApp(folder, '--force')).output).toMatch(/Deleted 1 file .*npm pkg set type=module/s);
  expect(readFileSync(join(folder, 'src/machines/lathe.ts'), 'utf8')).toBe('mine');
});

test('outside a project nothing is written', async () => {
  const folder = scratch({});
  expect(await newApp(folder)).toEqual({ code: 1, output: expect.stringContaining('no package.json') });
  expect(readdirSync(folder)).toEqual([]);
});

test("none of the framework's tests imports the fork's app", () => {
  const files = readdirSync(join(ROOT, 'test'), { recursive: true }).filter((path) =>
    /^(?!app\/|docs-fork\/).*\/.*\.[jt]s$/.test(path),
  );
  const importsApp = /^import .*'(\.\.\/)+(src\/machines\/|starhash\.check|app\/)/m;
  expect(files.length).toBeGreaterThan(100);
  expect(files.filter((path) => importsApp.test(readFileSync(join(ROOT, 'test', path), 'utf8')))).toEqual([]);
});
