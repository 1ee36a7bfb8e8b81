// Compiles src/ into dist/. With --package it leaves out the app in src/machines.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function run(...args) {
  // Standard output stays clean: `npm pack` prints the name of its file there.
  const { status } = spawnSync(process.execPath, args, { stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

const withApp = !process.argv.includes('--package');
const COMPILER = 'node_modules/typescript/bin/tsc';

if (!existsSync(COMPILER)) run('scripts/install-missing.js', '--dev');
rmSync('dist', { recursive: true, force: true });
run(COMPILER, '-p', withApp ? 'tsconfig.build.json' : 'tsconfig.package.json');

// An app finds its API documents and other data beside its modules.
if (withApp && existsSync('src/machines')) {
  cpSync('src/machines', 'dist/machines', { recursive: true, filter: (path) => !/\.[cm]?ts$/.test(path) });
}
