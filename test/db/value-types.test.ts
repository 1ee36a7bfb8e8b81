import { sql } from 'kysely';
import { loadSettings } from 'starhash';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { openStorage } from '../../src/db/storage.js';
import { silentLog } from '../support/stores.js';
import { onEachDatabase } from './each-database.js';

const NAIROBI_MIDNIGHT = new Date('2026-01-31T21:00:00Z');
const REFUSED = Symbol('refused');

// What `pg` gives, in Nairobi's time zone.
const CASES = [
  ['jsonb', [], {}],
  ['jsonb', ['a'], REFUSED],
  ['jsonb', { a: [1, null] }, { a: [1, null] }],
  ['jsonb', '["a"]', ['a']],
  ['json', 'plain', REFUSED],
  ['date', '2026-02-01', NAIROBI_MIDNIGHT],
  ['date', NAIROBI_MIDNIGHT, NAIROBI_MIDNIGHT],
  ['timestamp', NAIROBI_MIDNIGHT, NAIROBI_MIDNIGHT],
  ['timestamptz', NAIROBI_MIDNIGHT, NAIROBI_MIDNIGHT],
  ['timestamptz', 'infinity', Infinity],
  ['time', '09:30', '09:30:00'],
  ['interval', '1 day 2 hours', expect.objectContaining({ days: 1, hours: 2 })],
  ['bytea', Buffer.from([0, 255]), Buffer.from([0, 255])],
  ['bytea', new Uint8Array([92]), Buffer.from([92])],
  ['bytea', 'ab', Buffer.from('ab')],
  ['bytea[]', [Buffer.from([1])], [Buffer.from([1])]],
  ['bigint', 2n ** 60n, '1152921504606846976'],
  ['bigint[]', [1, 2], ['1', '2']],
  ['numeric', 0.1, '0.1'],
  ['float8', Number.NaN, Number.NaN],
  ['integer', '7', 7],
  ['integer', 1.5, REFUSED],
  ['integer[]', [[1], [null]], [[1], [null]]],
  ['boolean', 'yes', true],
  ['text', 5, '5'],
  ['text', true, 'true'],
  ['text', { a: 1 }, '{"a":1}'],
  ['text', undefined, null],
  ['text[]', ['a "b"', '', 'NULL', '\\'], ['a "b"', '', 'NULL', '\\']],
  ['date[]', ['2026-02-01'], [NAIROBI_MIDNIGHT]],
  ['point', '(1,2)', { x: 1, y: 2 }],
  ['mood[]', ['glad'], '{glad}'],
];

onEachDatabase('a value', (settings) => {
  let storage;
  beforeAll(async () => {
    vi.stubEnv('TZ', 'Africa/Nairobi');
    const moods = { up: (db) => sql`create type mood as enum ('glad')`.execute(db) };
    storage = await openStorage(loadSettings(await settings()), { moods }, silentLog);
  });
  afterAll(async () => {
    vi.unstubAllEnvs();
    await storage.close();
  });

  test.each(CASES)('of the type %s (case %#) goes in and comes out as with pg', async (type, given, expected) => {
    const asked = sql`select ${given}::${sql.raw(type)} as value`.execute(storage.db);
    if (expected === REFUSED) await expect(asked).rejects.toMatchObject({ code: '22P02' });
    else expect((await asked).rows[0].value).toEqual(expected);
  });

  test('is read the same by a query with no parameter, and a Date keeps its day', async () => {
    const { rows } = await sql`select date '2026-02-01' as day, '\\x01'::bytea as bytes`.execute(storage.db);
    expect([rows[0].day, Buffer.isBuffer(rows[0].bytes)]).toEqual([NAIROBI_MIDNIGHT, true]);
    expect((await sql`select ${NAIROBI_MIDNIGHT}::date::text as day`.execute(storage.db)).rows).toEqual([
      { day: '2026-02-01' },
    ]);
  });
});
