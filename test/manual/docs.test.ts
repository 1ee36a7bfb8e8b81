import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { testPhone } from 'starhash/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { starterApp } from '../../src/cli/starter-app.js';
import { ROOT } from '../support/instance.js';

// A scratch fork of the starter app. An example that opens with a comment such as `// src/machines/airtime.ts` is written to that path.
const FORK = join(ROOT, 'test/docs-fork');
const pages = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');

rmSync(FORK, { recursive: true, force: true });
mkdirSync(FORK);
for (const [path, source] of Object.entries(starterApp(true)).filter(([path]) => path.startsWith('src/'))) {
  mkdirSync(dirname(join(FORK, path)), { recursive: true });
  writeFileSync(join(FORK, path), source);
}
writeFileSync(join(FORK, 'tsconfig.json'), JSON.stringify({ extends: '../../tsconfig.json', include: ['.'] }));

const examples = pages.flatMap((page) =>
  Array.from(textOf(page).matchAll(/^```ts\n(.*?)^```/gms), ([, code], index) => {
    const path = /^\/\/ (\S+\.ts)\n/.exec(code)?.[1] ?? `src/machines/${page.replace(/\W/g, '-')}-${index}.ts`;
    mkdirSync(dirname(join(FORK, path)), { recursive: true });
    writeFileSync(join(FORK, path), code);
    return { page, path };
  }),
);

test('the examples compile', () => {
  const { stdout, status } = spawnSync('npx tsc --noEmit -p test/docs-fork', {
    cwd: ROOT,
    shell: true,
    encoding: 'utf8',
  });
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
});

for (const { page, path } of examples) {
  // An example at the top of the fork is a program that would start a server.
  if (!path.includes('/')) continue;
  if (path.endsWith('.test.ts')) describe(`${page}: ${path}`, async () => void (await import(join(FORK, path))));
  else await import(join(FORK, path));
}

test("the starter app's own table is in a caller's export, and is erased", async () => {
  const { default: app } = await import(join(FORK, 'src/machines/index.ts'));
  let call;
  const phone = testPhone({ ...app, connections: [{ name: 'spy', start: ({ use }) => void (call = { use }) }] });
  onTestFinished(phone.close);
  const [ama, kofi] = ['+233241234567', '+233240000002'];
  for (const number of [ama, kofi]) await phone.another(number).dial().send('1', 'Ama', '1').expectEnd('Thank you');
  await app.callerData.erase(kofi, call);
  expect(await app.callerData.export(kofi, call)).toEqual([]);
  expect(await app.callerData.export(ama, call)).toEqual([{ phone: ama, name: 'Ama' }]);
});

test('links lead to files', () => {
  const links = pages.flatMap((page) =>
    Array.from(textOf(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g), ([, link]) => join(ROOT, dirname(page), link)),
  );
  expect(links.length).toBeGreaterThan(0);
  expect(links.filter((link) => !existsSync(link))).toEqual([]);
});
