export interface ChainAccount {
  readonly address: string;
  /** secp256k1, already derived. */
  readonly privateKey: Uint8Array;
}

export type ClaimStatus = 'pending' | 'approved' | 'rejected' | 'disputed' | 'invalidated' | 'flagged';

export type FeeSource = { granter: ChainAccount } | { serviceUrl: string; apiKey?: string };

/** The IXO chain. Every method asks what is already done, so it is safe to call again after any failure or crash. */
export interface Chain {
  /** In uixo, and '0' for an unknown account. */
  balance(address: string): Promise<string>;
  /** Renews a grant that has expired or is about to. `expiresAt` is in milliseconds since 1970. */
  ensureFeeGrant(grantee: string, from: FeeSource): Promise<{ granter: string; expiresAt?: number }>;
  /** Registers `did:ixo:<address>`, with the Ed25519 public key `assertionKey` as `<did>#<base58 of the key>`. */
  ensureDid(owner: ChainAccount, options: { feeGranter: string; assertionKey: Uint8Array }): Promise<void>;
  /** The submitter pays the fee, and needs the authorization of the collection's admin. */
  ensureClaim(
    submitter: ChainAccount,
    claim: { collectionId: string; claimId: string; agentDid: string; agentAddress: string },
  ): Promise<void>;
  claimStatus(claimId: string): Promise<ClaimStatus | undefined>;
  /** Resolves once the payment has succeeded in a block. One id is never paid twice. */
  payOnce(
    from: ChainAccount,
    payment: { id: string; to: string; amount: string; denom: string },
  ): Promise<{ hash: string }>;
  close(): Promise<void>;
}

export class ChainError extends Error {
  override readonly name = 'ChainError';

  constructor(
    message: string,
    /** Trying again cannot help. */
    readonly permanent: boolean = false,
  ) {
    super(message);
  }
}
