import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { API } from 'typescript/sync';
import { expect, test } from 'vitest';
import { scratch } from '../cli/scratch.js';
import { ROOT } from '../support/instance.js';

/** The exports of these files on which an editor would show no description. */
function undocumented(files) {
  const compiler = new API({ cwd: ROOT });
  try {
    const program = compiler.createProgram(files, compiler.parseConfigFile(join(ROOT, 'tsconfig.json')).options);
    const { checker } = program.getProject();
    const isDescribed = (symbol) =>
      symbol.getDocumentationComment(checker) !== '' ||
      checker.getAliasedSymbol(symbol).getDocumentationComment(checker) !== '';
    return files
      .flatMap((file) => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))))
      .filter((symbol) => !isDescribed(symbol))
      .map(({ name }) => name);
  } finally {
    compiler.close();
  }
}

test('every public export has a doc comment', () => {
  // `starhash/xstate` only passes XState on.
  const { './xstate': _, ...entryPoints } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).exports;
  const files = Object.values(entryPoints).flatMap(({ types }) =>
    types ? join(ROOT, types.replace('dist', 'src').replace('.d.ts', '.ts')) : [],
  );
  expect(files).toContain(join(ROOT, 'src/index.ts'));
  expect(undocumented(files)).toEqual([]);
});

test('a plain comment or a lone tag does not count as one', () => {
  const folder = scratch({
    'index.ts': "export { told, plain, tagged, type Bare as Renamed } from './parts.js';",
    'parts.ts': [
      '/** Says what it is for. */',
      'export const told = 1;',
      '// Not a doc comment.',
      'export const plain = 1;',
      '/** @example tagged() */',
      'export function tagged() {}',
      'export type Bare = 1;',
    ].join('\n'),
  });
  expect(undocumented([join(folder, 'index.ts')])).toEqual(['plain', 'tagged', 'Renamed']);
});
