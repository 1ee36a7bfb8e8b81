import { expect, test } from 'vitest';
import { freshDatabase, needing, query } from '../support/stores.js';
import { BIN, node } from './process.js';
import { scratch } from './scratch.js';

test.each(['serve', 'dev', 'new flow', 'dial', 'migrate', 'worker', 'check', 'graph'])(
  '%s --help has an example',
  async (command) => {
    const { code, output } = await node(import.meta.dirname, [BIN, ...command.split(' '), '--help']).finish();
    expect(output.split('Examples:')[1]).toContain(`starhash ${command}`);
    expect(code).toBe(0);
  },
);

const appWith = (up) => `
import { defineApp, flow } from 'starhash';
const { machine, end } = flow();
export default defineApp({
  machine: machine({ id: 'hello', initial: 'bye', states: { bye: end('Bye') } }),
  migrations: { '001-orders': { up: ${up} } },
});`;

needing('postgres')('migrate', () => {
  test("it runs each migration once, with none of production's secrets, and a failure changes nothing", async () => {
    const DATABASE_URL = await freshDatabase();
    const folder = scratch({
      'app.ts': appWith("(db) => db.schema.createTable('orders').addColumn('id', 'text').execute()"),
      'broken.ts': appWith("async () => { throw new Error('no room'); }"),
    });
    const migrate = (...args) =>
      node(folder, [BIN, 'migrate', ...args], { DATABASE_URL, NODE_ENV: 'production' }).finish();
    const tables = async () =>
      (await query(DATABASE_URL, "select tablename from pg_tables where schemaname !~ '^(pg_|information)'")).map(
        ({ tablename }) => tablename,
      );

    expect(await migrate('--app', 'broken.ts')).toEqual({
      code: 1,
      output: expect.stringContaining('"app/001-orders" failed'),
    });
    expect(await tables()).toEqual([]);
    expect(await migrate()).toEqual({ code: 0, output: expect.stringContaining('Ran app/001-orders\n') });
    expect(await tables()).toEqual(expect.arrayContaining(['orders', 'starhash_migration', 'job']));
    expect(await migrate()).toEqual({ code: 0, output: 'The database is up to date.\n' });
  });
});
