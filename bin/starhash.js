#!/usr/bin/env node
import { existsSync } from 'node:fs';
import { resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const root = new URL('../', import.meta.url);
const pathTo = (name) => fileURLToPath(new URL(name, root));
const isUnder = (folder, path) => (resolve(path) + sep).startsWith(pathTo(folder));
const { app } = parseArgs({ options: { app: { type: 'string' } }, strict: false }).values;

// The command and the app must share one copy of the framework. Inside a fork, tsconfig.json maps "starhash" to
// the source; for a compiled app, and anywhere else, it is dist/.
const isCompiled = typeof app === 'string' && isUnder('dist/', app);

if (existsSync(pathTo('src/cli')) && isUnder('./', '.') && !isCompiled) {
  (await import('tsx/esm/api')).register({ tsconfig: pathTo('tsconfig.json') });
  await import('../src/cli/main.ts');
} else if (existsSync(pathTo('dist/cli/main.js'))) {
  await import('../dist/cli/main.js');
} else {
  console.error(`Starhash is not built. Run \`npm run build\` in ${pathTo('./')}`);
  process.exitCode = 1;
}
