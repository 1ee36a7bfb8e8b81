import { base58 } from '@scure/base';

/** What a credential says. */
export interface Statement {
  /** Letters and digits, such as `Membership`. */
  readonly type: string;
  readonly subject: Readonly<Record<string, unknown>>;
}

/** A W3C verifiable credential, version 1.1. */
export interface Credential {
  readonly id: string;
  readonly type: readonly string[];
  readonly issuer: string;
  readonly issuanceDate: string;
  readonly credentialSubject: Readonly<Record<string, unknown>>;
  readonly proof: object;
}

/** What a check of a credential found. Whether to trust `issuer` is for the caller to say. */
export type Verification =
  { readonly verified: true; readonly issuer: string } | { readonly verified: false; readonly reason: string };

const DID_KEY = 'did:key:z';
const ED25519_CODEC = Buffer.from([0xed, 0x01]);

export function didKeyOf(publicKey: Uint8Array): string {
  return DID_KEY + base58.encode(Buffer.concat([ED25519_CODEC, publicKey]));
}

export function keyOfDidKey(did: string): Uint8Array | undefined {
  return /^did:key:z6Mk[1-9A-HJ-NP-Za-km-z]{44}$/.test(did)
    ? base58.decode(did.slice(DID_KEY.length)).slice(ED25519_CODEC.length)
    : undefined;
}

export function keyIdOf(did: string, publicKey: Uint8Array): string {
  return `${did}#${did.startsWith(DID_KEY) ? did.slice('did:key:'.length) : base58.encode(publicKey)}`;
}
