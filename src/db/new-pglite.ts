import { randomUUID } from 'node:crypto';
import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { PGlite } from '@electric-sql/pglite';

/** In `node_modules/.cache`. A new database depends on PGlite's version, and takes its time zone from the machine. */
async function cacheFile(): Promise<string> {
  const root = join(dirname(createRequire(import.meta.url).resolve('@electric-sql/pglite')), '..');
  const { version } = JSON.parse(await readFile(join(root, 'package.json'), 'utf8'));
  const zone = encodeURIComponent(new Intl.DateTimeFormat().resolvedOptions().timeZone);
  return join(root, '../../.cache/starhash', `empty-${version}-${zone}.tar`);
}

async function keepCopy(empty: PGlite, file: string): Promise<void> {
  const draft = `${file}.${randomUUID()}`;
  await mkdir(dirname(file), { recursive: true });
  try {
    await writeFile(draft, new Uint8Array(await (await empty.dumpDataDir('none')).arrayBuffer()));
    await rename(draft, file);
  } finally {
    await rm(draft, { force: true });
  }
}

/**
 * An empty database, in memory or in a folder that does not exist yet. Making one takes several times as long as
 * copying one, so the first is kept. If that copy cannot be written or read, each is made afresh.
 */
export async function newPGlite(folder?: string, cached: Promise<string> | string = cacheFile()): Promise<PGlite> {
  const [{ PGlite }, file] = await Promise.all([import('@electric-sql/pglite'), cached]);
  try {
    return await PGlite.create({ dataDir: folder, loadDataDir: new Blob([await readFile(file)]) });
  } catch {
    if (folder) await rm(folder, { recursive: true, force: true });
  }
  const made = await PGlite.create({ dataDir: folder });
  await keepCopy(made, file).catch(() => {});
  return made;
}
