import { readFileSync } from 'node:fs';
import pg from 'pg';
import type { Ledger, ShopBooks } from './checker/evidence.js';
import { MAYBE_KEY } from './checker/shop.js';

export const OPENING_BALANCE = 10_000;
const FIRST_PHONE = 233_240_000_000;

export function phoneOf(caller: number): string {
  return String(FIRST_PHONE + caller);
}

export async function withClient<T>(url: string, work: (client: pg.Client) => Promise<T>): Promise<T> {
  const client = new pg.Client(url);
  await client.connect();
  return work(client).finally(() => client.end());
}

/** `ref` is deliberately not unique, and a plain write has no `once`: a second run makes a second row. */
export function openBank(url: string, callers: number): Promise<unknown> {
  return withClient(url, (client) =>
    client.query(`
      create table account (phone text primary key, balance integer not null check (balance >= 0));
      create table ledger (
        ref text not null, payer text not null, payee text not null, amount integer not null,
        key text not null, once text unique
      );
      create table purchase (payer text not null, total numeric not null);
      create table careless (key text primary key, revision text not null, data text not null);
      insert into account select ${FIRST_PHONE} + n, ${OPENING_BALANCE} from generate_series(0, ${callers - 1}) n`),
  );
}

export function readShop(url: string, pin: string, logFiles: readonly string[]): Promise<ShopBooks> {
  const inClear = `(?<![0-9A-Za-z])${MAYBE_KEY}${pin}(?![0-9A-Za-z])`;
  return withClient(url, async (client) => {
    const { rows: purchases } = await client.query('select payer, total::float from purchase');
    const pinFoundIn = logFiles.filter((file) => new RegExp(inClear).test(readFileSync(file, 'utf8')));
    for (const table of ['starhash_session', 'starhash_write']) {
      // A time's microseconds may be the same six digits.
      const found = await client.query(`select 1 from ${table} t where t::text ~ $1`, [`(?<!:\\d\\d\\.)${inClear}`]);
      if (found.rowCount) pinFoundIn.push(table);
    }
    return { purchases, pinFoundIn };
  });
}

export function readLedger(url: string): Promise<Ledger> {
  return withClient(url, async (client) => {
    // One snapshot, in case a dead instance's last statement is still running.
    await client.query('begin isolation level repeatable read');
    const accounts = await client.query('select phone, balance from account');
    const { rows: transfers } = await client.query('select ref, payer, payee, amount, key from ledger');
    const balances = Object.fromEntries(accounts.rows.map(({ phone, balance }) => [phone, balance]));
    return { openingBalance: OPENING_BALANCE, balances, transfers };
  });
}
