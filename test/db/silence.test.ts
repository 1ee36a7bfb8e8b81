import { sql } from 'kysely';
import { expect, onTestFinished, test } from 'vitest';
import { openStorage } from '../../src/db/storage.js';
import { loadSettings } from '../../src/server/settings/settings.js';
import { freshDatabase, needing, silentLog } from '../support/stores.js';
import { valve } from '../support/valve.js';

needing('postgres')('a PostgreSQL connection', () => {
  test('is replaced when a query gets no answer, though a migration may take longer', async () => {
    const way = await valve(await freshDatabase());
    const settings = loadSettings({ DATABASE_URL: way.url, DATABASE_QUERY_TIMEOUT_SECONDS: '3' });
    const slow = { up: (db) => sql`select pg_sleep(3.5)`.execute(db) };
    const { db, close } = await openStorage(settings, { slow }, silentLog);
    onTestFinished(close);
    const backend = async () => (await sql`select pg_backend_pid() as pid`.execute(db)).rows[0].pid;
    const first = await backend();
    way.strand();
    await expect(backend()).rejects.toThrow('PostgreSQL gave no answer in 3000 ms');
    expect(await backend()).not.toBe(first);
  });
});
