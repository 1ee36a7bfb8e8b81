// Runs before the npm scripts, so that they work in a fresh clone and after a pull.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));
const { dependencies, devDependencies } = readJson('package.json');
const locked = existsSync('package-lock.json') ? readJson('package-lock.json').packages : {};
const withDev = process.argv.includes('--dev');

function isMissing(name) {
  const folder = `node_modules/${name}`;
  if (!existsSync(`${folder}/package.json`)) return true;
  return folder in locked && readJson(`${folder}/package.json`).version !== locked[folder].version;
}

if (Object.keys({ ...dependencies, ...(withDev && devDependencies) }).some(isMissing)) {
  console.error('Installing dependencies...');
  // Under another project's install, the environment holds that project's options.
  const here = '--prefix . --global=false --dry-run=false';
  const command = `npm install ${here} --no-save --no-audit --no-fund${withDev ? ' --include=dev' : ''}`;
  // Standard output stays clean for the script that follows.
  process.exit(spawnSync(command, { shell: true, stdio: ['ignore', 2, 2] }).status ?? 1);
}
