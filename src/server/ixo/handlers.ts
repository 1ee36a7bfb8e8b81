import type { Selectable } from 'kysely';
import type { Use } from '../../engine/services/dependency.js';
import { clock } from '../../engine/services/standard.js';
import { claimsOf } from '../../integrations/ixo/claims.js';
import { credentials } from '../../integrations/ixo/credentials.js';
import { identities } from '../../integrations/ixo/identities.js';
import { openDocument } from '../../integrations/ixo/person.js';
import { type IxoTables, tables } from '../../integrations/ixo/tables.js';
import { isAddress } from '../../integrations/ixo/wallet.js';
import { international } from '../api/international.js';
import { ApiReply, type ApiRequest, type Handlers } from '../api/served-api.js';
import { ApiError, invalid } from '../http/api-error.js';

interface NewVoucher {
  readonly phone: string;
  readonly title: string;
  readonly amount: string;
  readonly denom?: string;
  readonly expiresAt: string;
  readonly reference?: string;
}

export function ixoHandlers(use: Use): Handlers {
  const db = tables(use);
  const vouchers = db.selectFrom('starhash_voucher').selectAll();
  const shown = (row: Selectable<IxoTables['starhash_voucher']>): object => {
    const { id, reference, phone, title, amount, denom, expires_at, redeemed_at, merchant_code, tx_hash } = row;
    const status = tx_hash
      ? 'settled'
      : redeemed_at
        ? 'redeemed'
        : expires_at.getTime() > use(clock)()
          ? 'open'
          : 'expired';
    return {
      id,
      reference,
      phone,
      title,
      amount,
      denom,
      status,
      expiresAt: expires_at,
      redeemedAt: redeemed_at,
      merchantCode: merchant_code,
      txHash: tx_hash,
    };
  };
  return {
    async getIdentity({ params }: ApiRequest<{ phone: string }>) {
      const phone = international(params.phone);
      const identity = await use(identities).find(phone);
      if (!identity) throw new ApiError(404, 'identity_not_found', 'This phone has no identity.');
      return { ...identity, claims: await claimsOf(use, phone), credentials: await use(credentials).of(phone) };
    },
    async getClaim({ params: { id } }: ApiRequest<{ id: string }>) {
      const row = await db.selectFrom('starhash_claim').selectAll().where('id', '=', id).executeTakeFirst();
      if (!row) throw new ApiError(404, 'claim_not_found', 'No claim has this id.');
      return openDocument(use, row);
    },
    async verifyCredential({ body }: ApiRequest<unknown, object | null>) {
      const result = await use(credentials).verify(body ?? {});
      return { ...result, issuedHere: result.verified && result.issuer === (await use(credentials).issuer()) };
    },
    async setMerchant({
      params: { code },
      body: { name, address },
    }: ApiRequest<{ code: string }, { name: string; address: string }>) {
      if (!isAddress(address)) throw invalid('address: must be an ixo1… address');
      await db
        .insertInto('starhash_merchant')
        .values({ code, name, address })
        .onConflict((conflict) => conflict.column('code').doUpdateSet({ name, address }))
        .execute();
      return { code, name, address };
    },
    async issueVoucher({ body: { expiresAt, phone, denom = 'uixo', ...rest } }: ApiRequest<unknown, NewVoucher>) {
      const voucher = { ...rest, denom, phone: international(phone) };
      const inserted = await db
        .insertInto('starhash_voucher')
        .values({ ...voucher, expires_at: new Date(expiresAt) })
        .onConflict((conflict) => conflict.doNothing())
        .returningAll()
        .executeTakeFirst();
      const row = inserted ?? (await vouchers.where((where) => where.and(voucher)).executeTakeFirst());
      if (!row) throw new ApiError(409, 'reference_taken', 'Another voucher has this reference.');
      return new ApiReply({ status: inserted ? 201 : 200, body: shown(row) });
    },
    listVouchers: async ({ params }: ApiRequest<{ phone: string }>) => ({
      vouchers: (await vouchers.where('phone', '=', international(params.phone)).orderBy('created_at').execute()).map(
        shown,
      ),
    }),
  };
}
