import { sql } from 'kysely';
import { expect, onTestFinished, test } from 'vitest';
import { migrate } from '../../src/db/migrate.js';
import { openPostgres } from '../../src/db/postgres.js';
import { freshDatabase, needing, silentLog } from '../support/stores.js';

const running = (text) => ({ up: (db) => sql.raw(text).execute(db) });

async function connect(url) {
  const db = await openPostgres(url, 2, silentLog);
  onTestFinished(() => db.destroy());
  return db;
}

needing('postgres')('migrations', () => {
  test('run once when instances start together', async () => {
    const url = await freshDatabase();
    const instances = await Promise.all(Array.from({ length: 6 }, () => connect(url)));
    const ran = await Promise.all(instances.map((db) => migrate(db, { a: running('create table a (id int)') })));
    expect(ran.filter((names) => names.length > 0)).toEqual([expect.arrayContaining(['app/a'])]);
  });

  test('change nothing if one fails, and name it', async () => {
    const db = await connect(await freshDatabase());
    const a = running('create table a (id int)');
    await expect(migrate(db, { a, b: running('nonsense') })).rejects.toThrow('The migration "app/b" failed');
    expect(await migrate(db, { a })).toContain('app/a');
  });

  test('let an older release start on a newer database', async () => {
    const db = await connect(await freshDatabase());
    await migrate(db, { a: running('create table a (id int)') });
    expect(await migrate(db)).toEqual([]);
  });
});
