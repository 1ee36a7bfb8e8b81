import type { Generated, Kysely } from 'kysely';
import { database, type Tables } from '../../db/schema.js';
import type { Use } from '../../engine/services/dependency.js';
import type { ClaimStatus } from './chain/types.js';

interface Signed {
  phone: string;
  /** The same for every attempt to make it. */
  key: string;
  type: string;
  sealed_document: string;
  in_vault: Generated<boolean>;
  created_at: Generated<Date>;
}

export type IxoTables = {
  starhash_identity: {
    phone: string;
    address: string;
    sealed_keys: string;
    sealed_profile: string;
    sealed_pin_record: string | null;
    on_chain: Generated<boolean>;
    grant_expires_at: Date | null;
    vault_room: string | null;
    created_at: Generated<Date>;
  };
  starhash_issuer: { name: string; sealed_mnemonic: string };
  starhash_credential: Signed;
  starhash_claim: Signed & {
    id: string;
    language: string;
    collection_id: string | null;
    /** `local` until the chain has it. */
    status: Generated<'local' | ClaimStatus>;
    /** When to ask the chain again. */
    check_at: Date | null;
    /** It came from the vault, and its status has not been read since. */
    restored: Generated<boolean>;
  };
  starhash_merchant: { code: string; name: string; address: string };
  starhash_voucher: {
    id: Generated<string>;
    reference: string | null;
    phone: string;
    title: string;
    amount: string;
    denom: string;
    expires_at: Date;
    redeemed_by: string | null;
    redeemed_at: Date | null;
    merchant_code: string | null;
    pay_to: string | null;
    tx_hash: string | null;
    created_at: Generated<Date>;
  };
  /** Jobs that wait for a setting. */
  starhash_waiting: { job: string; subject: string };
};

export type IxoDatabase = Kysely<Tables & IxoTables>;

export function tables(use: Use): IxoDatabase {
  return use(database).withTables<IxoTables>();
}
