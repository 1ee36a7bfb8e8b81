import { existsSync, renameSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import type { PGlite, QueryOptions } from '@electric-sql/pglite';
import type { Connection, Pool, Reply, Status } from './connections.js';
import { lockDataDir } from './lock-data-dir.js';
import { newPGlite } from './new-pglite.js';
import { overPool } from './over-pool.js';
import { type Database, ping } from './schema.js';

/** PostgreSQL inside this process, with its files under `dataDir`. */
export async function openEmbedded(dataDir: string): Promise<Database> {
  const { PGlite } = await import('@electric-sql/pglite');
  const unlock = await lockDataDir(dataDir);
  try {
    const path = resolve(dataDir, 'postgres');
    if (!existsSync(path)) {
      // Made aside and renamed, so that a kill during the first start leaves no half-made database.
      const draft = `${path}.new`;
      rmSync(draft, { recursive: true, force: true });
      await (await newPGlite(draft)).close();
      renameSync(draft, path);
    }
    const db = overPool(await asPool(await PGlite.create(path), unlock));
    // Kysely ends only a pool that it has used.
    await ping(db);
    return db;
  } catch (error) {
    unlock();
    throw error;
  }
}

/** A database in memory, which starts and is set up when it gets its first query. */
export function lazyEmbedded(setUp: (db: Database) => Promise<unknown>): Database {
  return overPool(async () => {
    const pool = await asPool(await newPGlite());
    await setUp(overPool(pool));
    return pool;
  });
}

/** `pg` turns values into text and back, in place of PGlite, so that an app gets the same from both databases. */
async function valuesAsInPg(): Promise<{ toText(value: unknown): unknown; options: QueryOptions }> {
  const { types } = await import('pg');
  const { prepareValue } = createRequire(import.meta.url)('pg/lib/utils.js');
  // PGlite looks each up by the type's number, and an app may add types of its own.
  const forEveryType = <Value>(of: (type: number) => Value): Record<number, Value> =>
    new Proxy({}, { get: (_, type) => of(Number(type)) });
  return {
    toText: (value) => prepareValue(value),
    options: {
      serializers: forEveryType(() => (text: string) => text),
      parsers: forEveryType((type) => (text: string) => types.getTypeParser(type)(text)),
    },
  };
}

// The protocol's Sync message. The last byte of its reply is the status, which PGlite's own flag loses at a savepoint.
const SYNC = Uint8Array.of(0x53, 0, 0, 0, 4);

/** PGlite is a single connection, so it is lent to one query or transaction at a time. */
async function asPool(pglite: PGlite, onClose?: () => void): Promise<Pool> {
  const { toText, options } = await valuesAsInPg();
  let free: Promise<void> = Promise.resolve();
  const status = async (): Promise<Status> =>
    String.fromCharCode((await pglite.execProtocolRaw(SYNC, { syncToFs: false })).at(-1) ?? 0) as Status;
  const query: Connection['query'] = async (text, parameters) => {
    // So Kysely learns that a transaction had failed, and that its commit has undone it.
    const command = text === 'commit' && (await status()) === 'E' ? 'ROLLBACK' : 'UPDATE';
    // Without parameters, `pg` allows several statements in one text; so does `exec`.
    const result =
      parameters.length > 0
        ? await pglite.query(text, parameters.map(toText), options)
        : (await pglite.exec(text, options)).at(-1);
    return { command, rows: (result?.rows ?? []) as Reply['rows'], rowCount: result?.affectedRows ?? 0 };
  };
  return {
    async connect() {
      const turn = free;
      let release = (): void => {};
      free = new Promise((done) => {
        release = done;
      });
      await turn;
      return { isRemote: false, query, status, release };
    },
    async end() {
      await free;
      await pglite.close();
      onClose?.();
    },
  };
}
