import { z } from 'zod';
import type { Use } from '../../engine/services/dependency.js';
import { saveClaim } from './claims.js';
import { saveIdentity } from './identities.js';
import { vault } from './network.js';
import { sealDocument } from './person.js';
import { tables } from './tables.js';
import { accountOf, isAddress } from './wallet.js';

const format = z.literal(1);
const CORE = z.object({
  keys: z.object({ format, walletMnemonic: z.string(), privateKey: z.string(), credentialMnemonic: z.string() }),
  profile: z.object({ format, phone: z.string(), profile: z.record(z.string(), z.unknown()) }),
});
// The document stays as it came: a claim's id is the hash of its bytes.
const SIGNED = z.object({
  format,
  type: z.string(),
  language: z.string().default('en'),
  collectionId: z.string().nullish(),
  document: z.custom<object>(),
});

export interface Restored {
  readonly phone: string;
  /** What the database lacked. */
  readonly added: { keys: boolean; claims: number; credentials: number };
}

/** Copies into the database what a person's vault has and it lacks. It overwrites nothing. */
export async function restoreFromVault(use: Use, did: string): Promise<Restored> {
  const address = did.replace(/^did:ixo:/, '');
  if (!isAddress(address)) throw new Error(`"${did}" is not a DID like did:ixo:ixo1….`);
  const opened = await use(vault);
  if (!opened) throw new Error('Restoring needs MATRIX_HOME_SERVER.');
  const items = await opened.readAll(address);
  const core = CORE.safeParse(items);
  if (!core.success) throw new Error('This vault holds no keys and profile that this release can read.');
  const {
    keys,
    profile: { phone, profile },
  } = core.data;
  if ((await accountOf(keys.walletMnemonic)).address !== address)
    throw new Error('The keys in this vault are of another wallet.');

  return tables(use)
    .transaction()
    .execute(async (transaction) => {
      const added = {
        keys: await saveIdentity(use, transaction, phone, address, keys, profile),
        claims: 0,
        credentials: 0,
      };
      const owner = await transaction
        .selectFrom('starhash_identity')
        .select('address')
        .where('phone', '=', phone)
        .executeTakeFirst();
      if (owner?.address !== address)
        throw new Error("This vault's phone number now has another wallet, so nothing was changed.");
      for (const [name, item] of Object.entries(items)) {
        const [, kind, key = ''] = /^(claim|credential)\/(.*)$/s.exec(name) ?? [];
        if (!kind) continue;
        const { type, language, collectionId, document } = SIGNED.parse(item);
        if (kind === 'claim') {
          added.claims += Number(
            await saveClaim(use, transaction, { phone, key, type, language, collectionId, document, restored: true }),
          );
          continue;
        }
        const row = { phone, key, type, in_vault: true, sealed_document: sealDocument(use, phone, document) };
        const inserted = await transaction
          .insertInto('starhash_credential')
          .values(row)
          .onConflict((conflict) => conflict.doNothing())
          .returning('key')
          .execute();
        added.credentials += inserted.length;
      }
      return { phone, added };
    });
}
