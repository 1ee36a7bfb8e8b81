import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe } from 'vitest';
import { needing, sharedSettings } from '../support/stores.js';

/** Declares a suite for PostgreSQL and for the embedded database. Each call of its `settings` gives a new database. */
export function onEachDatabase(name, suite) {
  needing('postgres')(`${name} on PostgreSQL`, () => suite(sharedSettings));
  describe(`${name} on the embedded database`, () => {
    const folders = [];
    afterAll(() => {
      for (const folder of folders) rmSync(folder, { recursive: true, force: true });
    });
    suite(() => {
      folders.push(mkdtempSync(join(tmpdir(), 'starhash-test-')));
      return { DATA_DIR: folders.at(-1) };
    });
  });
}
