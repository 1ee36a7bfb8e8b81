import { sql } from 'kysely';
import { expect, onTestFinished, test } from 'vitest';
import { openPostgres } from '../../src/db/postgres.js';
import { openStorage } from '../../src/db/storage.js';
import { failureKind } from '../../src/engine/services/outcome.js';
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

  test('that is lost in a commit leaves the outcome unknown, and one lost before it does not', async () => {
    const db = await openPostgres(await freshDatabase(), 2, silentLog);
    onTestFinished(() => db.destroy());
    await sql`
      create table doomed (n int primary key);
      create function hang_up() returns trigger language plpgsql as
        'begin perform pg_terminate_backend(pg_backend_pid()); perform pg_sleep(5); return null; end';
      create constraint trigger at_commit after insert on doomed initially deferred
        for each row execute function hang_up()`.execute(db);
    const within = (statement) => db.transaction().execute((transaction) => statement.execute(transaction));
    const outcomes = [];
    for (const run of [
      () => within(sql`insert into doomed values (1)`),
      () => sql`insert into doomed values (1)`.execute(db),
      () => within(sql`select pg_terminate_backend(pg_backend_pid()), pg_sleep(5)`),
      () => sql`insert into doomed values (1), (1)`.execute(db),
    ])
      outcomes.push(await run().catch(failureKind));
    expect(outcomes).toEqual(['unknown', 'unknown', 'failed', 'failed']);
  });
});
