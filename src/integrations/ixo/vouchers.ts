import type { Use } from '../../engine/services/dependency.js';
import { network } from './network.js';
import { present, queueStep, type Step, step } from './step.js';
import { tables } from './tables.js';

/** A sum that its holder can spend once, at a merchant. */
export interface Voucher {
  readonly id: string;
  readonly title: string;
  /** In the smallest unit of `denom`. */
  readonly amount: string;
  readonly denom: string;
  /** ISO 8601. */
  readonly expiresAt: string;
}

/** Someone who takes vouchers. Callers name them by `code`. */
export interface Merchant {
  readonly code: string;
  readonly name: string;
}

/** What came of `redeemVoucher`. `redeemed` means spent, with the merchant's payment queued. It does not mean paid. */
export type Redemption = 'redeemed' | 'spent' | 'expired';

export async function openVouchers(use: Use, phone: string, now: number): Promise<Voucher[]> {
  const rows = await tables(use)
    .selectFrom('starhash_voucher')
    .selectAll()
    .where('phone', '=', phone)
    .where('redeemed_by', 'is', null)
    .where('expires_at', '>', new Date(now))
    .orderBy('expires_at')
    .orderBy('id')
    .limit(50)
    .execute();
  return rows.map(({ id, title, amount, denom, expires_at }) => ({
    id,
    title,
    amount,
    denom,
    expiresAt: expires_at.toISOString(),
  }));
}

/** One conditional update decides among concurrent redemptions. `key` tells this one's own earlier attempt from theirs. */
export function redeem(
  use: Use,
  wish: { phone: string; voucherId: string; merchantCode: string; key: string; now: number },
): Promise<Redemption> {
  const { phone, voucherId, merchantCode, key } = wish;
  const now = new Date(wish.now);
  return tables(use)
    .transaction()
    .execute(async (transaction) => {
      const merchant = await transaction
        .selectFrom('starhash_merchant')
        .select('address')
        .where('code', '=', merchantCode)
        .executeTakeFirst();
      if (!merchant) throw new Error('No merchant has this code.');
      const spent = await transaction
        .updateTable('starhash_voucher')
        .set({ redeemed_by: key, redeemed_at: now, merchant_code: merchantCode, pay_to: merchant.address })
        .where((where) => where.and({ id: voucherId, phone }))
        .where('redeemed_by', 'is', null)
        .where('expires_at', '>', now)
        .returning('id')
        .executeTakeFirst();
      if (spent) await queueStep(use, settle, voucherId, transaction);
      const row = await transaction
        .selectFrom('starhash_voucher')
        .select('redeemed_by')
        .where((where) => where.and({ id: voucherId, phone }))
        .executeTakeFirst();
      if (!row) throw new Error('This phone has no such voucher.');
      return row.redeemed_by === key ? 'redeemed' : row.redeemed_by ? 'spent' : 'expired';
    });
}

export const settle: Step = step(
  'ixo.settle',
  ({ chain, mnemonic }) => chain && mnemonic,
  async (id, use) => {
    const db = tables(use);
    const { pay_to, amount, denom } = await db
      .selectFrom('starhash_voucher')
      .selectAll()
      .where('id', '=', id)
      .executeTakeFirstOrThrow();
    const { chain, gateway } = await use(network);
    const { hash } = await present(chain).payOnce(present(gateway), {
      id: `voucher ${id}`,
      to: present(pay_to ?? undefined),
      amount,
      denom,
    });
    await db.updateTable('starhash_voucher').set({ tx_hash: hash }).where('id', '=', id).execute();
  },
);
