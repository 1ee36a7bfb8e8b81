import type { Generated } from 'kysely';

export type ChainTables = {
  starhash_chain: { chain_id: string };
  starhash_chain_lease: { name: string; holder: string; expires_at: Date };
  starhash_chain_payment: {
    id: string;
    chain_id: string;
    sender: string;
    recipient: string;
    amount: string;
    denom: string;
    /** The only account sequence at which this payment may be signed. */
    sequence: string;
    /** Of the latest signing, or of the one that paid. */
    hash: string;
    paid: Generated<boolean>;
    created_at: Generated<Date>;
  };
};
