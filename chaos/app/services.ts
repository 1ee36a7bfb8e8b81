import { createHash } from 'node:crypto';
import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { database, OutcomeUnknownError, read, type WriteCall, write } from 'starhash';

export interface Order {
  readonly ref: string;
  readonly to: number;
  readonly amount: number;
}

// The harness listens here, to aim its faults at writes and to know which ones they hit.
export const HARNESS_FD = 3;
// Errors that prove the statement did not commit: no connection, server starting, no funds, deadlock.
const NOT_WRITTEN = ['ECONNREFUSED', '57P03', '23514', '40P01'];

/** How long a write waits before and after its commit: mostly a few milliseconds, up to 200 each. */
function delaysOf(ref: string): [number, number] {
  const bytes = createHash('sha256').update(`${process.env.CHAOS_SEED} ${ref}`).digest();
  const delay = (index: number): number => 2 + 198 * (bytes.readUInt8(index) / 255) ** 2;
  return [delay(0), delay(1)];
}

/** With no key, nothing stops a second run from moving the money again. */
async function move({ ref, to, amount }: Order, { use, caller }: WriteCall, key: string | null): Promise<void> {
  const [before, after] = delaysOf(ref);
  writeSync(HARNESS_FD, `begin ${ref}\n`);
  try {
    await sleep(before);
    await sql`
      with entry as (
        insert into ledger (ref, payer, payee, amount, key)
        values (${ref}, ${caller.phone.slice(1)}, ${String(to)}, ${amount}, ${key})
        on conflict (key) do nothing
        returning payer, payee, amount
      )
      update account set balance = balance + case phone when payer then -amount else amount end
      from entry where phone in (payer, payee)`.execute(use(database));
    await sleep(after);
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw NOT_WRITTEN.includes(code) ? error : new OutcomeUnknownError(message);
  } finally {
    writeSync(HARNESS_FD, `end ${ref}\n`);
  }
}

export const plainTransfer = write('plainTransfer', (order: Order, call) => move(order, call, null));

export const keyedTransfer = write('keyedTransfer', (order: Order, call) => move(order, call, call.idempotencyKey), {
  idempotent: true,
});

export interface Account {
  readonly phone: string;
  readonly balance: number;
}

export const findAccount = read('findAccount', (_, { use, caller }) =>
  use(database)
    .withTables<{ account: Account }>()
    .selectFrom('account')
    .select(['phone', 'balance'])
    .where('phone', '=', caller.phone.slice(1))
    .executeTakeFirstOrThrow(),
);
