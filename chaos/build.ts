import { execFile } from 'node:child_process';
import { copyFileSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const ROOT = fileURLToPath(new URL('..', import.meta.url));

export interface Build {
  /** The script that starts an instance, for plain `node`. */
  readonly entry: string;
  remove(): void;
}

/** Compiles the framework and the chaos app into a private copy of the package, leaving ./dist alone. */
export async function build(): Promise<Build> {
  const folder = mkdtempSync(join(tmpdir(), 'starhash-chaos-build-'));
  const remove = (): void => rmSync(folder, { recursive: true, force: true });
  const compile = ['node_modules/typescript/bin/tsc', '-p', 'chaos/app', '--noCheck', '--outDir', folder];
  await promisify(execFile)(process.execPath, compile, { cwd: ROOT }).catch((error) => {
    remove();
    throw new Error(`The chaos app did not compile:\n${error.stdout}${error.stderr}`);
  });
  // A link, so that `starhash` and the app's imports from src/ are the same modules.
  symlinkSync(join(folder, 'src'), join(folder, 'dist'));
  // With this beside it, the app's `import 'starhash'` leads to that dist.
  copyFileSync(join(ROOT, 'package.json'), join(folder, 'package.json'));
  for (const name of ['node_modules', 'openapi', 'web']) symlinkSync(join(ROOT, name), join(folder, name));
  return { entry: join(folder, 'chaos/app/serve.js'), remove };
}
