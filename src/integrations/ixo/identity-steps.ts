import type { Use } from '../../engine/services/dependency.js';
import { type IxoConfig, ixoConfig, network, vault } from './network.js';
import { openDocument, personOf } from './person.js';
import { present, queueStep, type Step, step } from './step.js';
import { tables } from './tables.js';
import { signingKeyOf } from './wallet.js';

export const canRegister = ({ chain, feeService, mnemonic }: IxoConfig): unknown => chain && (feeService ?? mnemonic);

/** The fee grant, which also makes the account, and then the DID document. */
export async function putOnChain(phone: string, use: Use): Promise<void> {
  const { account, keys } = await personOf(use, phone);
  const { chain, fees } = await use(network);
  const { granter, expiresAt } = await present(chain).ensureFeeGrant(account.address, present(fees));
  await present(chain).ensureDid(account, {
    feeGranter: granter,
    assertionKey: signingKeyOf(keys.credentialMnemonic).publicKey,
  });
  await tables(use)
    .transaction()
    .execute(async (transaction) => {
      const grant_expires_at = expiresAt ? new Date(expiresAt) : null;
      await transaction
        .updateTable('starhash_identity')
        .set({ on_chain: true, grant_expires_at })
        .where('phone', '=', phone)
        .execute();
      if (use(ixoConfig).vault?.botUrl) await queueStep(use, fillVault, phone, transaction);
    });
}

export const register: Step = step('ixo.register', canRegister, putOnChain);

/** Makes the vault if need be, and puts into it whatever it lacks. */
export const fillVault: Step = step(
  'ixo.vault',
  (config) => config.vault,
  async (phone, use) => {
    const db = tables(use);
    const { account, keys, profile, pinRecord, onChain } = await personOf(use, phone);
    // The room bot looks the DID up, so `putOnChain` queues this step again.
    if (use(ixoConfig).vault?.botUrl && !onChain) return;
    const opened = present(await use(vault));
    const { address } = account;
    const { roomId } = await opened.ensure(account);
    await opened.put(address, 'keys', keys);
    await opened.put(address, 'profile', { format: 1, phone, profile });
    if (pinRecord && use(ixoConfig).writesPinRecord) await opened.putPinRecord(address, pinRecord);
    await db.updateTable('starhash_identity').set({ vault_room: roomId }).where('phone', '=', phone).execute();

    for (const kind of ['claim', 'credential'] as const) {
      const table = `starhash_${kind}` as const;
      for (const row of await db
        .selectFrom(table)
        .selectAll()
        .where('phone', '=', phone)
        .where('in_vault', '=', false)
        .execute()) {
        const { key, type, language, collection_id: collectionId } = row;
        await opened.put(address, `${kind}/${key}`, {
          format: 1,
          type,
          language,
          collectionId,
          document: openDocument(use, row),
        });
        await db.updateTable(table).set({ in_vault: true }).where('phone', '=', phone).where('key', '=', key).execute();
      }
    }
  },
);

export async function renewExpiredGrants(use: Use): Promise<void> {
  await tables(use)
    .transaction()
    .execute(async (transaction) => {
      const due = transaction
        .selectFrom('starhash_identity')
        .select('phone')
        .where('grant_expires_at', '<', new Date())
        .limit(200)
        .forUpdate()
        .skipLocked();
      const rows = await transaction
        .updateTable('starhash_identity')
        .set({ grant_expires_at: null })
        .where('phone', 'in', due)
        .returning('phone')
        .execute();
      for (const { phone } of rows) await queueStep(use, register, phone, transaction);
    });
}
