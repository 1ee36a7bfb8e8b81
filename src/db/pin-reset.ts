import { randomInt } from 'node:crypto';
import type { PinVerdict } from '../engine/services/pin-check.js';
import type { Pins } from './pins-contract.js';
import type { Database } from './schema.js';

export const RESET_MINUTES = 15;

/** A code is stored as a PIN of another owner, so it is hashed and its guesses are counted in the same way. */
export function resetOwner(owner: string): string {
  return `reset ${owner}`;
}

/** Makes a one-time code and hands it to `send`, in one transaction. False if the owner has no PIN. */
export async function startReset(
  db: Database,
  pins: Pins,
  owner: string,
  now: number,
  send: (code: string, transaction: Database) => Promise<void>,
): Promise<boolean> {
  if (!(await db.selectFrom('starhash_pin').select('owner').where('owner', '=', owner).executeTakeFirst()))
    return false;
  const code = String(randomInt(10 ** 6)).padStart(6, '0');
  const prepared = await pins.prepare(resetOwner(owner), code);
  await db.transaction().execute(async (transaction) => {
    await prepared.save(transaction);
    const expires_at = new Date(now + RESET_MINUTES * 60_000);
    await transaction.updateTable('starhash_pin').set({ expires_at }).where('owner', '=', resetOwner(owner)).execute();
    await send(code, transaction);
  });
  return true;
}

export async function finishReset(
  db: Database,
  pins: Pins,
  owner: string,
  code: string,
  pin: string,
): Promise<PinVerdict> {
  const verdict = await pins.verify(resetOwner(owner), code);
  if (verdict.status !== 'right') return verdict;
  const prepared = await pins.prepare(owner, pin);
  return db.transaction().execute(async (transaction) => {
    const spent = await transaction
      .deleteFrom('starhash_pin')
      .where('owner', '=', resetOwner(owner))
      .returning('owner')
      .executeTakeFirst();
    if (!spent) return { status: 'unset' };
    await prepared.save(transaction);
    return verdict;
  });
}
