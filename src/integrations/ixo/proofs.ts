/// <reference path="./untyped-modules.d.ts" />
import { contexts } from '@digitalbazaar/credentials-context';
import { Ed25519Signature2018 } from '@digitalbazaar/ed25519-signature-2018';
import { Ed25519VerificationKey2018 } from '@digitalbazaar/ed25519-verification-key-2018';
import { issue, verifyCredential } from '@digitalbazaar/vc';
import { base58 } from '@scure/base';
import { type Credential, keyIdOf, type Statement, type Verification } from './credential.js';
import type { SigningKey } from './wallet.js';

const CONTEXT = ['https://www.w3.org/2018/credentials/v1', { '@vocab': 'urn:starhash:vocabulary:' }];
const BUNDLED = new Map([...contexts, [Ed25519Signature2018.CONTEXT_URL, Ed25519Signature2018.CONTEXT]]);

export type KeyLookup = (did: string) => Promise<Uint8Array | undefined>;

/** Answers from the bundled contexts and from `keyOf`. It fetches nothing. */
function loader(keyOf: KeyLookup): (url: string) => Promise<object> {
  async function find(url: string): Promise<object | undefined> {
    if (!url.startsWith('did:')) return BUNDLED.get(url);
    const [did = ''] = url.split('#');
    const publicKey = await keyOf(did);
    if (!publicKey) return undefined;
    const id = keyIdOf(did, publicKey);
    if (url === did) return { '@context': ['https://www.w3.org/ns/did/v1'], id: did, assertionMethod: [id] };
    const key = { id, type: 'Ed25519VerificationKey2018', controller: did, publicKeyBase58: base58.encode(publicKey) };
    return url === id ? { '@context': Ed25519Signature2018.CONTEXT_URL, ...key } : undefined;
  }
  return async (url) => {
    const document = await find(url);
    if (!document) throw new Error(`${url} is not known here, and nothing is fetched.`);
    return { contextUrl: null, documentUrl: url, document };
  };
}

export async function sign(
  issuer: string,
  { seed, publicKey }: SigningKey,
  { type, subject }: Statement,
  now: number,
): Promise<Credential> {
  const key = new Ed25519VerificationKey2018({
    id: keyIdOf(issuer, publicKey),
    controller: issuer,
    publicKeyBase58: base58.encode(publicKey),
    privateKeyBase58: base58.encode(Buffer.concat([seed, publicKey])),
  });
  const credential = {
    '@context': structuredClone(CONTEXT),
    id: `urn:uuid:${crypto.randomUUID()}`,
    type: ['VerifiableCredential', type],
    issuer,
    issuanceDate: new Date(now).toISOString().replace(/\.\d+/, ''),
    credentialSubject: subject,
  };
  return (await issue({
    credential,
    suite: new Ed25519Signature2018({ key }),
    documentLoader: loader(async () => undefined),
  })) as Credential;
}

export async function verify(credential: object, keyOf: KeyLookup): Promise<Verification> {
  const { verified, error } = await verifyCredential({
    credential,
    suite: new Ed25519Signature2018(),
    documentLoader: loader(keyOf),
  });
  const { issuer } = credential as { issuer: string | { id: string } };
  if (verified) return { verified, issuer: typeof issuer === 'string' ? issuer : issuer.id };
  return { verified, reason: (error?.errors?.[0] ?? error)?.message ?? 'The proof does not hold.' };
}
