import { existsSync, readFileSync } from 'node:fs';

export function usesVitest(): boolean {
  return existsSync('package.json') && readFileSync('package.json', 'utf8').includes('"vitest"');
}

/** The first lines of a written test, for Vitest or for Node's own runner. */
export function testImports(hasVitest: boolean): string {
  const ours = "import { flowTests, testPhone } from 'starhash/testing';";
  return hasVitest ? `${ours}\nimport { test } from 'vitest';` : `import { test } from 'node:test';\n${ours}`;
}
