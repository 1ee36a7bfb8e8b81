import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from '../support/instance.js';

const SHIPPED = ['bin', 'grafana', 'openapi', 'web', 'env.example', 'package.json', 'README.md', 'LICENSE'];
const LEFT_OUT = ['docs', 'scripts', 'src', 'test/types', '.gitignore', 'package-lock.json'];
const CONFIGS = ['tsconfig.json', 'tsconfig.build.json', 'tsconfig.package.json'];

/** Resolves with standard output. npm is kept offline, and from the options of the npm that runs the tests. */
export async function exec(cwd, program, args, env = {}) {
  const quiet = { npm_config_offline: 'true', npm_config_update_notifier: 'false', npm_config_audit: 'false' };
  const options = { cwd, env: { PATH: process.env.PATH, npm_config_cache: join(cwd, '.npm'), ...quiet, ...env } };
  const { stdout } = await promisify(execFile)(program, args, options).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout;
}

/** A copy of the checkout with an app of the test's own, so that a build leaves no dist/ in the real one. */
export function copyFork(folder) {
  for (const path of [...SHIPPED, ...LEFT_OUT, ...CONFIGS])
    cpSync(join(ROOT, path), join(folder, path), { recursive: true });
  rmSync(join(folder, 'src/machines'), { recursive: true, force: true });
  cpSync(join(import.meta.dirname, 'consumer/app.ts'), join(folder, 'src/machines/index.ts'));
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
}

/** Links what a package.json declares, and nothing else: an undeclared import must fail here as it would for a user. */
export function linkDependencies(manifest, project) {
  const { dependencies, peerDependencies } = JSON.parse(readFileSync(manifest, 'utf8'));
  for (const name of Object.keys({ ...dependencies, ...peerDependencies })) {
    const link = join(project, 'node_modules', name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules', name), link);
  }
}

/** What `npm install <tarball>` leaves, with no registry. */
export async function install(tarball, project) {
  const installed = join(project, 'node_modules/starhash');
  mkdirSync(installed, { recursive: true });
  await exec(project, 'tar', ['-xzf', tarball, '-C', installed, '--strip-components=1']);
  linkDependencies(join(installed, 'package.json'), project);
  cpSync(join(import.meta.dirname, 'consumer'), project, { recursive: true });
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
}
