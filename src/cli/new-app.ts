import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { starterApp } from './starter-app.js';
import { usesVitest } from './test-runner.js';

/** All that belongs to the app of a fork. */
const OF_A_FORK = ['src/machines', 'test/app', 'starhash.check.ts'];
const MOST_NAMED = 8;

/** Writes the starter app. It changes nothing if a file would be lost, unless it is forced. */
export function newApp({ force }: { force?: boolean }): void {
  if (!existsSync('package.json'))
    throw new Error(
      'There is no package.json here. Run this at the top of a fork, or of a project that has installed Starhash.',
    );
  const isFork = existsSync('src/engine') && existsSync('bin/starhash.js');
  const hasVitest = usesVitest();
  const files = starterApp(hasVitest);
  // In any other project, the folders may hold files that have nothing to do with Starhash.
  const inTheWay = isFork ? OF_A_FORK : Object.keys(files);
  const lost = inTheWay.flatMap(filesAt).filter((path) => !holds(path, files[path]));
  if (lost.length > 0 && !force)
    throw new Error(
      `Nothing was written, because these files would be lost:\n${listed(lost)}\nAdd --force to delete them.`,
    );

  for (const path of inTheWay) rmSync(path, { recursive: true, force: true });
  for (const [path, source] of Object.entries(files)) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, source);
  }

  if (lost.length > 0) console.log(`Deleted ${lost.length} ${lost.length === 1 ? 'file' : 'files'} of the old app.`);
  console.log(`Wrote:\n${listed(Object.keys(files))}\n\nNext:\n${listed(nextSteps(isFork, hasVitest))}`);
  const stale = isFork ? filesAt('test').filter(isTestOfOldApp) : [];
  if (stale.length > 0) console.log(`\nThese tests of yours may import flows that are gone:\n${listed(stale)}`);
  const hidden = ['app.ts', 'app.js'].find(existsSync);
  if (hidden) console.log(`\nThe commands now take src/machines/index.ts. For your other app, add --app ${hidden}.`);
}

function nextSteps(isFork: boolean, hasVitest: boolean): string[] {
  if (isFork) return ['npm run dev', 'npm run test:app', 'npm run check'];
  const isModule = JSON.parse(readFileSync('package.json', 'utf8')).type === 'module';
  return [
    ...(isModule ? [] : ['npm pkg set type=module']),
    'npx starhash dev',
    hasVitest ? 'npx vitest run test/app' : 'npx tsx --test test/app/app.test.ts',
    'npx starhash check',
  ];
}

/** A link counts as one file, and is not followed. */
function filesAt(path: string): string[] {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found?.isDirectory()) return found ? [path] : [];
  return readdirSync(path).flatMap((name) => filesAt(`${path}/${name}`));
}

function holds(path: string, source: string | undefined): boolean {
  return source !== undefined && lstatSync(path).isFile() && readFileSync(path, 'utf8') === source;
}

function isTestOfOldApp(path: string): boolean {
  return dirname(path) === 'test' && readFileSync(path, 'utf8').includes('src/machines/');
}

function listed(lines: readonly string[]): string {
  const rest = lines.length > MOST_NAMED ? [`and ${lines.length - MOST_NAMED} more`] : [];
  return [...lines.slice(0, MOST_NAMED), ...rest].map((line) => `  ${line}`).join('\n');
}
