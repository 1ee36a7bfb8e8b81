import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratch } from '../cli/scratch.js';
import { ROOT } from '../support/instance.js';

const PROJECT = {
  'package.json': '{ "type": "module" }',
  'tsconfig.json': '{ "compilerOptions": { "module": "NodeNext", "paths": { "alias": ["./src/aliased/up/b.ts"] } } }',
};

function check(files) {
  const { status, stderr } = spawnSync(process.execPath, [join(ROOT, 'scripts/check-folders.js')], {
    cwd: scratch({ ...PROJECT, ...files }),
    encoding: 'utf8',
  });
  return { status, stderr };
}

const WAYS_BACK = {
  plain: "import { b } from '../up/b.js';",
  typed: "import type { B } from '../up/b.js';",
  reexported: "export { b } from '../up/b.js';",
  starred: 'export type * from "../up/b.js";',
  dynamic: "export const load = () => import(\n  '../up/b.js');",
  inline: "export type A = import('../up/b.js').B;",
  bare: "import '../up/b.js';",
  aliased: "import { b } from 'alias';",
};

test('a circle between folders is refused, however it is imported, though no file is in one', () => {
  const { status, stderr } = check(
    Object.fromEntries(
      Object.entries(WAYS_BACK).flatMap(([way, source]) => [
        [`src/${way}/up/a.ts`, "import '../down/a.js';"],
        [`src/${way}/up/b.ts`, 'export const b = 1; export type B = 1;'],
        [`src/${way}/down/a.ts`, 'export {};'],
        [`src/${way}/down/b.ts`, source],
      ]),
    ),
  );
  expect(status).toBe(1);
  for (const way of Object.keys(WAYS_BACK))
    expect(stderr).toContain(`src/${way}/down/ -> src/${way}/up/ -> src/${way}/down/\n`);
});

test('a long circle through loose files is named, with one import for each step', () => {
  const { status, stderr } = check({
    'src/api/deep/routes.ts': "\nimport '../../app.js';",
    'src/api/error.ts': 'export {};',
    'src/app.ts': "import './extension.js';",
    'src/extension.ts': "import './http/body.js';",
    'src/http/body.ts': "import '../api/error.js';",
  });
  expect(status).toBe(1);
  expect(stderr.split('\n\n').slice(0, -1)).toEqual([
    [
      'Imports go round in a circle: src/api/ -> src/app.ts -> src/extension.ts -> src/http/ -> src/api/',
      '  src/api/deep/routes.ts:2 imports src/app.ts',
      '  src/app.ts:1 imports src/extension.ts',
      '  src/extension.ts:1 imports src/http/body.ts',
      '  src/http/body.ts:1 imports src/api/error.ts',
    ].join('\n'),
  ]);
});

test("floors pass, and so do the app's own folders and an import that is only quoted", () => {
  expect(
    check({
      'src/top.ts': "import './middle/a.js'; import './ground.js';",
      'src/middle/a.ts': "import '../ground.js'; import './b.js';",
      'src/middle/b.ts': 'export {};',
      'src/ground.ts': "// import './middle/b.js';\nexport const template = `\nimport './middle/b.js';`;",
      'src/machines/index.ts': "import './loans/apply.js';",
      'src/machines/loans/apply.ts': "import '../texts/en.js';",
      'src/machines/loans/terms.ts': 'export {};',
      'src/machines/texts/en.ts': "import '../loans/terms.js';",
    }),
  ).toEqual({ status: 0, stderr: '' });
});
