/** The `ixo1...` wallet. The key signs the room bot's challenge. */
export interface VaultOwner {
  address: string;
  privateKey: Uint8Array;
}

/** Users are made in the first of the three ways that is set. */
export interface VaultSettings {
  homeserver: string;
  botUrl?: string;
  registrationToken?: string;
  sharedSecret?: string;
}

/** A private Matrix room for each person. Any method may be cut off at any point and called again. */
export interface Vault {
  /** Makes the user and the room, with IXO's naming, unless the homeserver already has them. */
  ensure(owner: VaultOwner): Promise<{ userId: string; roomId: string }>;
  /** Stores a JSON value, encrypted. Until it is stored whole, readers get the previous one. */
  put(address: string, name: string, value: unknown): Promise<void>;
  /** Every item by name. It needs only the server's key, so it works when the database is lost. */
  readAll(address: string): Promise<Record<string, unknown>>;
  /** Moves every item, and the Matrix password, to the current key. */
  rekey(address: string): Promise<void>;
  /** Writes IXO's own PIN-only record, as `pinRecord` makes it. */
  putPinRecord(address: string, record: string): Promise<void>;
}

/** Its message holds no password, token or secret. */
export class VaultError extends Error {
  override readonly name = 'VaultError';

  constructor(
    message: string,
    /** Retrying cannot help. */
    readonly permanent: boolean,
  ) {
    super(message);
  }
}
