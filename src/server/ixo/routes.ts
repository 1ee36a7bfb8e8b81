import { json, type RequestHandler, Router } from 'express';
import type { Selectable } from 'kysely';
import { z } from 'zod';
import type { Use } from '../../engine/services/dependency.js';
import { clock } from '../../engine/services/standard.js';
import { claimsOf } from '../../integrations/ixo/claims.js';
import { credentials } from '../../integrations/ixo/credentials.js';
import { identities } from '../../integrations/ixo/identities.js';
import { openDocument } from '../../integrations/ixo/person.js';
import { type IxoTables, tables } from '../../integrations/ixo/tables.js';
import { isAddress } from '../../integrations/ixo/wallet.js';
import { HttpError } from '../operator/http-error.js';
import { PHONE_NUMBER, parseInput } from '../operator/parse-input.js';

const label = z
  .string()
  .trim()
  .regex(/^\P{C}{1,30}$/u, 'must be 1 to 30 printable characters');
const BY_PHONE = z.object({ phone: PHONE_NUMBER });
const MERCHANT = z.object({ name: label, address: z.string().refine(isAddress, 'must be an ixo1… address') });
const VOUCHER = z.strictObject({
  phone: PHONE_NUMBER,
  title: label,
  amount: z.string().regex(/^[1-9]\d{0,17}$/, 'must be a whole number of the smallest unit, as text'),
  denom: z
    .string()
    .regex(/^[a-z][\w/:.-]{2,127}$/i)
    .default('uixo'),
  expiresAt: z.iso.datetime({ offset: true }),
  reference: z
    .string()
    .regex(/^[ -~]{1,100}$/)
    .optional(),
});

export function ixoRoutes(use: Use, operator: RequestHandler): Router {
  const db = tables(use);
  const body = json({ type: () => true });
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
  return Router()
    .get('/api/identities/:phone', operator, async (request, response) => {
      const { phone } = parseInput(BY_PHONE, request.params);
      const identity = await use(identities).find(phone);
      if (!identity) throw new HttpError(404, 'identity_not_found', 'This phone has no identity.');
      response.json({ ...identity, claims: await claimsOf(use, phone), credentials: await use(credentials).of(phone) });
    })
    .get('/api/claims/:id', operator, async (request, response) => {
      const { id } = parseInput(z.object({ id: z.string().regex(/^\w+$/) }), request.params);
      const row = await db.selectFrom('starhash_claim').selectAll().where('id', '=', id).executeTakeFirst();
      if (!row) throw new HttpError(404, 'claim_not_found', 'No claim has this id.');
      response.json(openDocument(use, row));
    })
    .post('/api/credentials/verify', operator, body, async (request, response) => {
      const result = await use(credentials).verify(request.body ?? {});
      response.json({ ...result, issuedHere: result.verified && result.issuer === (await use(credentials).issuer()) });
    })
    .put('/api/merchants/:code', operator, body, async (request, response) => {
      const { code } = parseInput(
        z.object({ code: z.string().regex(/^[1-9]\d{2,9}$/, 'must be 3 to 10 digits, and not start with 0') }),
        request.params,
      );
      const merchant = parseInput(MERCHANT, request.body);
      await db
        .insertInto('starhash_merchant')
        .values({ code, ...merchant })
        .onConflict((conflict) => conflict.column('code').doUpdateSet(merchant))
        .execute();
      response.json({ code, ...merchant });
    })
    .post('/api/vouchers', operator, body, async (request, response) => {
      const { expiresAt, ...voucher } = parseInput(VOUCHER, request.body);
      const inserted = await db
        .insertInto('starhash_voucher')
        .values({ ...voucher, expires_at: new Date(expiresAt) })
        .onConflict((conflict) => conflict.doNothing())
        .returningAll()
        .executeTakeFirst();
      const row =
        inserted ??
        (await db
          .selectFrom('starhash_voucher')
          .selectAll()
          .where((where) => where.and(voucher))
          .executeTakeFirst());
      if (!row) throw new HttpError(409, 'reference_taken', 'Another voucher has this reference.');
      response.status(inserted ? 201 : 200).json(shown(row));
    })
    .get('/api/vouchers', operator, async (request, response) => {
      const { phone } = parseInput(BY_PHONE, request.query);
      response.json({
        vouchers: (
          await db.selectFrom('starhash_voucher').selectAll().where('phone', '=', phone).orderBy('created_at').execute()
        ).map(shown),
      });
    });
}
