import { execFile, spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const PACKAGE = ['src', 'openapi', 'web', 'package.json', 'tsconfig.json'];
const run = promisify(execFile);

/** False in a shallow clone, in a fork with a history of its own, and where there is no git. */
export function hasCommit(commit) {
  return spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: ROOT }).status === 0;
}

/**
 * Compiles the framework as it was at `commit`, or else as it is now, into a private copy of the package. `app` lists
 * files and folders of today's tree to compile with it: their `import 'starhash'` leads to that copy.
 *
 * @example
 * const old = await buildRelease({ commit: '11ad128', app: ['chaos/app'] });
 * spawn(process.execPath, [old.compiled('chaos/app/serve.ts')]);
 */
export async function buildRelease({ commit = '', app }) {
  const folder = mkdtempSync(join(tmpdir(), 'starhash-release-'));
  const inside = (path) => join(folder, path);
  const remove = () => rmSync(folder, { recursive: true, force: true });
  try {
    if (commit) {
      await run('git', ['archive', '--output', inside('source.tar'), commit, ...PACKAGE], { cwd: ROOT });
      await run('tar', ['-xf', 'source.tar'], { cwd: folder });
    }
    for (const path of commit ? app : [...PACKAGE, ...app]) cpSync(join(ROOT, path), inside(path), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules'), inside('node_modules'));
    const compilerOptions = { rootDir: '.', outDir: 'out', noCheck: true };
    const project = { extends: './tsconfig.json', compilerOptions, include: ['src', ...app] };
    writeFileSync(inside('release.json'), JSON.stringify(project));
    await run(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'release.json'], { cwd: folder });
    renameSync(inside('out/src'), inside('dist'));
  } catch (cause) {
    remove();
    throw new Error(`Could not build ${commit || "today's code"}: ${cause.message}${cause.stdout ?? ''}`, { cause });
  }
  return {
    folder,
    /** The `starhash` command, for plain `node`. */
    command: inside('dist/cli/main.js'),
    /** Where a file of `app` has gone. */
    compiled: (path) => join(folder, 'out', path.replace(/\.ts$/, '.js')),
    remove,
  };
}
