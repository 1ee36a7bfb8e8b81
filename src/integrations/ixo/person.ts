import type { Use } from '../../engine/services/dependency.js';
import { keyring } from '../../engine/services/standard.js';
import type { ChainAccount } from './chain/types.js';
import { tables } from './tables.js';
import { didOf } from './wallet.js';

/** It is part of the stored format, in the database and in the vault. */
export interface Keys {
  readonly format: 1;
  readonly walletMnemonic: string;
  /** Derived from `walletMnemonic`, in hex. */
  readonly privateKey: string;
  readonly credentialMnemonic: string;
}

export type Profile = Readonly<Record<string, unknown>>;

/** An identity with its keys opened. It never leaves the framework. */
export interface Person {
  readonly did: string;
  readonly account: ChainAccount;
  readonly keys: Keys;
  readonly profile: Profile;
  readonly pinRecord: string | undefined;
  readonly onChain: boolean;
}

export async function personOf(use: Use, phone: string): Promise<Person> {
  const row = await tables(use)
    .selectFrom('starhash_identity')
    .selectAll()
    .where('phone', '=', phone)
    .executeTakeFirst();
  if (!row) throw new Error('This phone has no identity. Make one first, with createIdentity.');
  const open = (sealed: string, what: string): string => use(keyring).open(sealed, `${what} ${phone}`);
  const keys: Keys = JSON.parse(open(row.sealed_keys, 'keys'));
  return {
    keys,
    did: didOf(row.address),
    account: { address: row.address, privateKey: Buffer.from(keys.privateKey, 'hex') },
    profile: JSON.parse(open(row.sealed_profile, 'profile')),
    pinRecord: row.sealed_pin_record ? open(row.sealed_pin_record, 'pin record') : undefined,
    onChain: row.on_chain,
  };
}

export function sealDocument(use: Use, phone: string, document: object): string {
  return use(keyring).seal(JSON.stringify(document), `document ${phone}`);
}

export function openDocument<Document>(
  use: Use,
  { phone, sealed_document }: { phone: string; sealed_document: string },
): Document {
  return JSON.parse(use(keyring).open(sealed_document, `document ${phone}`));
}
