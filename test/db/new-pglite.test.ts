import { readdirSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { newPGlite } from '../../src/db/new-pglite.js';
import { tempFolder } from '../support/instance.js';

async function isEmptyAndWorks(opening) {
  const db = await opening;
  await db.exec('create table note (n integer primary key); insert into note values (1)');
  expect((await db.query('select n from note')).rows).toEqual([{ n: 1 }]);
  await db.close();
}

test('a new database is a copy of the first, and a damaged copy is replaced', { timeout: 300_000 }, async () => {
  const cache = tempFolder();
  const file = join(cache, 'empty.tar');
  writeFileSync(file, 'no archive');
  await isEmptyAndWorks(newPGlite(join(tempFolder(), 'a'), file));
  const kept = statSync(file);
  expect([kept.size > 1_000_000, readdirSync(cache)]).toEqual([true, ['empty.tar']]);

  await isEmptyAndWorks(newPGlite(undefined, file));
  expect(statSync(file).ino).toBe(kept.ino);

  truncateSync(file, kept.size / 2);
  await isEmptyAndWorks(newPGlite(undefined, file));
  expect(statSync(file).size).toBeGreaterThan(kept.size / 2);
});
