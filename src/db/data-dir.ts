import { randomBytes } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

export function ensureDataDir(dataDir: string): void {
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw new Error(`Cannot use DATA_DIR (${resolve(dataDir)}): ${(error as Error).message}`);
  }
}

/** The key for use outside production, made on first use. Instances that start together get the same one. */
export function developmentKey(dataDir: string): string {
  const path = join(dataDir, 'pin-encryption.key');
  if (!existsSync(path)) {
    ensureDataDir(dataDir);
    const draft = `${path}.${randomBytes(6).toString('hex')}`;
    writeFileSync(draft, `${randomBytes(32).toString('hex')}\n`, { mode: 0o600, flush: true });
    try {
      // Unlike a rename, a link fails if another instance got there first.
      linkSync(draft, path);
    } catch (error) {
      if (!existsSync(path)) throw error;
    } finally {
      rmSync(draft);
    }
  }
  const key = readFileSync(path, 'utf8').trim();
  if (key.length < 32) throw new Error(`${resolve(path)} holds no key. Restore it, or set PIN_ENCRYPTION_KEY.`);
  return key;
}
