import type { Use } from '../../engine/services/dependency.js';
import { clock, keyring } from '../../engine/services/standard.js';
import { credentials } from '../../integrations/ixo/credentials.js';
import { identities } from '../../integrations/ixo/identities.js';
import { openDocument, personOf } from '../../integrations/ixo/person.js';
import { tables } from '../../integrations/ixo/tables.js';
import type { Kept } from '../callers/caller-data.js';

/** All but the wallet's keys. */
export async function exportCaller(use: Use, phone: string): Promise<object> {
  const db = tables(use);
  const identity = await use(identities).find(phone);
  const claims = await db
    .selectFrom('starhash_claim')
    .selectAll()
    .where('phone', '=', phone)
    .orderBy('created_at')
    .execute();
  return {
    ixo: {
      identity: identity ? { ...identity, profile: (await personOf(use, phone)).profile } : null,
      credentials: identity ? await use(credentials).of(phone) : [],
      claims: claims.map((claim) => ({ id: claim.id, status: claim.status, document: openDocument(use, claim) })),
      vouchers: await db
        .selectFrom('starhash_voucher')
        .selectAll()
        .where('phone', '=', phone)
        .orderBy('created_at')
        .execute(),
    },
  };
}

export function eraseCaller(use: Use, phone: string): Promise<{ kept: Kept[]; needsPin: boolean }> {
  return tables(use)
    .transaction()
    .execute(async (db) => {
      const identity = await db
        .updateTable('starhash_identity')
        .set({ sealed_profile: use(keyring).seal('{}', `profile ${phone}`) })
        .where('phone', '=', phone)
        .returning(['on_chain', 'vault_room'])
        .executeTakeFirst();
      await db.deleteFrom('starhash_credential').where('phone', '=', phone).execute();
      await db
        .deleteFrom('starhash_voucher')
        .where('phone', '=', phone)
        .where('redeemed_at', 'is', null)
        .where('expires_at', '<=', new Date(use(clock)()))
        .execute();
      const has = async (table: 'starhash_claim' | 'starhash_voucher'): Promise<unknown> =>
        db.selectFrom(table).select('phone').where('phone', '=', phone).executeTakeFirst();
      const kept: [isHeld: unknown, what: string, why: string][] = [
        [identity, 'The wallet and its PIN', 'It may hold money, which nobody could reach without its keys.'],
        [identity?.on_chain, 'The DID and its transactions', 'They are on chain, where nothing can be erased.'],
        [
          identity?.vault_room,
          'The vault',
          'It is on the Matrix homeserver, and holds the keys, profile and credentials. Its administrator can remove it.',
        ],
        [await has('starhash_claim'), 'Claims', 'They are signed, and are on chain or on their way there.'],
        [
          await has('starhash_voucher'),
          'Vouchers that are open or redeemed',
          'They are owed to the person, or to a merchant.',
        ],
      ];
      return {
        kept: kept.flatMap(([isHeld, what, why]) => (isHeld ? { what, why } : [])),
        needsPin: identity !== undefined,
      };
    });
}
