import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { database, read, type WriteCall, write } from 'starhash';
import { watched } from './harness.js';
import type { Order } from './order.js';

/** How long a write waits before and after its commit: mostly a few milliseconds, up to 200 each. */
function delaysOf(ref: string): [number, number] {
  const bytes = createHash('sha256').update(`${process.env.CHAOS_SEED} ${ref}`).digest();
  const delay = (index: number): number => 2 + 198 * (bytes.readUInt8(index) / 255) ** 2;
  return [delay(0), delay(1)];
}

/** Without `dedupe`, nothing stops a second run from moving the money again. */
function move(
  { ref, to, amount }: Order,
  { use, caller, idempotencyKey: key }: WriteCall,
  dedupe: boolean,
): Promise<void> {
  const [before, after] = delaysOf(ref);
  return watched(ref, async () => {
    await sleep(before);
    await sql`
      with entry as (
        insert into ledger (ref, payer, payee, amount, key, once)
        values (${ref}, ${caller.phone.slice(1)}, ${String(to)}, ${amount}, ${key}, ${dedupe ? key : null})
        on conflict (once) do nothing
        returning payer, payee, amount
      )
      update account set balance = balance + case phone when payer then -amount else amount end
      from entry where phone in (payer, payee)`.execute(use(database));
    await sleep(after);
  });
}

export const plainTransfer = write('plainTransfer', (order: Order, call) => move(order, call, false));

export const keyedTransfer = write('keyedTransfer', (order: Order, call) => move(order, call, true), {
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
