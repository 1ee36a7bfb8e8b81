import type { Kysely } from 'kysely';
import { type Dependency, dependency, type Use } from '../../engine/services/dependency.js';
import { moduleBeside, sideThreads } from '../../engine/services/side-threads.js';
import { keyring, log } from '../../engine/services/standard.js';
import type { ChainAccount } from './chain/types.js';
import { fillVault, register } from './identity-steps.js';
import { ixoConfig } from './network.js';
import type { Keys, Profile } from './person.js';
import { queueStep } from './step.js';
import { type IxoDatabase, tables } from './tables.js';
import { didOf, newMnemonic } from './wallet.js';

const WALLET = moduleBeside(import.meta.url, 'wallet');

/** A person's DID and wallet address. */
export interface Identity {
  readonly did: string;
  readonly address: string;
  /** The chain has its DID document. */
  readonly onChain: boolean;
  readonly hasVault: boolean;
}

export interface PreparedIdentity {
  /** Stores the keys and queues the steps that follow. A phone that has an identity keeps it. */
  save<Schema>(transaction: Kysely<Schema>): Promise<void>;
}

/** Makes and finds the identity of a phone. */
export interface Identities {
  /** Makes a wallet, with no network call. In two steps, so that no transaction waits for the keys. */
  prepare(phone: string, profile?: Profile): Promise<PreparedIdentity>;
  find(phone: string): Promise<Identity | undefined>;
  /** Call it whenever a PIN is set. It does nothing unless MATRIX_PIN_RECORD is on. */
  pinChanged(phone: string, pin: string): Promise<void>;
}

export async function saveIdentity(
  use: Use,
  transaction: IxoDatabase,
  phone: string,
  address: string,
  keys: Keys,
  profile: Profile,
): Promise<boolean> {
  const seal = (value: object, what: string): string => use(keyring).seal(JSON.stringify(value), `${what} ${phone}`);
  const inserted = await transaction
    .insertInto('starhash_identity')
    .values({ phone, address, sealed_keys: seal(keys, 'keys'), sealed_profile: seal(profile, 'profile') })
    .onConflict((conflict) => conflict.doNothing())
    .returning('phone')
    .executeTakeFirst();
  if (inserted) for (const next of [register, fillVault]) await queueStep(use, next, phone, transaction);
  return inserted !== undefined;
}

/**
 * The app's identities, for a service or a job of your own.
 *
 * @example
 * const identity = await use(identities).find(caller.phone);
 */
export const identities: Dependency<Identities> = dependency('identities', (use) => {
  const { writesPinRecord } = use(ixoConfig);
  const db = tables(use);
  const find: Identities['find'] = async (phone) => {
    const row = await db
      .selectFrom('starhash_identity')
      .select(['address', 'on_chain', 'vault_room'])
      .where('phone', '=', phone)
      .executeTakeFirst();
    return (
      row && { did: didOf(row.address), address: row.address, onChain: row.on_chain, hasVault: row.vault_room !== null }
    );
  };
  async function queuePinRecord(phone: string, pin: string): Promise<void> {
    const identity = writesPinRecord && (await find(phone));
    if (!identity) return;
    const { pinRecord } = await import('../matrix/pin-record.js');
    const sealed_pin_record = use(keyring).seal(pinRecord(use(keyring), identity.address, pin), `pin record ${phone}`);
    await db.transaction().execute(async (transaction) => {
      await transaction
        .updateTable('starhash_identity')
        .set({ sealed_pin_record })
        .where('phone', '=', phone)
        .execute();
      await queueStep(use, fillVault, phone, transaction);
    });
  }
  return {
    find,
    async prepare(phone, profile = {}) {
      const walletMnemonic = newMnemonic();
      const { address, privateKey } = await use(sideThreads).call<ChainAccount>(WALLET, 'accountOf', walletMnemonic);
      const keys: Keys = {
        format: 1,
        walletMnemonic,
        privateKey: Buffer.from(privateKey).toString('hex'),
        credentialMnemonic: newMnemonic(),
      };
      return {
        save: async (transaction) =>
          void (await saveIdentity(use, transaction as object as IxoDatabase, phone, address, keys, profile)),
      };
    },
    // The PIN is set by now, so a failure here must not be reported as if it were not.
    pinChanged: (phone, pin) =>
      queuePinRecord(phone, pin).catch((err) => use(log).error({ err }, "could not queue IXO's PIN record")),
  };
});
