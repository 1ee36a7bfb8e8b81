import { createHash, createPrivateKey, createPublicKey, pbkdf2 } from 'node:crypto';
import { promisify } from 'node:util';
import { bech32 } from '@scure/base';
import { HDKey } from '@scure/bip32';
import { generateMnemonic, validateMnemonic } from '@scure/bip39';
import { wordlist } from '@scure/bip39/wordlists/english.js';
import type { ChainAccount } from './chain/types.js';

const COSMOS_PATH = "m/44'/118'/0'/0/0";
const PREFIX = 'ixo';
// An Ed25519 seed, wrapped as PKCS #8.
const PKCS8_HEAD = Buffer.from('302e020100300506032b657004220420', 'hex');

export const newMnemonic = (): string => generateMnemonic(wordlist, 128);
export const isMnemonic = (words: string): boolean => validateMnemonic(words, wordlist);
export const didOf = (address: string): string => `did:ixo:${address}`;

export function isAddress(address: string): boolean {
  const decoded = bech32.decodeUnsafe(address);
  return Boolean(decoded && decoded.prefix === PREFIX && [32, 52].includes(decoded.words.length));
}

/** The slow part, BIP-39's key stretching, runs on the thread pool. */
export async function accountOf(mnemonic: string): Promise<ChainAccount> {
  const seed = await promisify(pbkdf2)(mnemonic.normalize('NFKD'), 'mnemonic', 2048, 64, 'sha512');
  const { privateKey, pubKeyHash } = HDKey.fromMasterSeed(seed).derive(COSMOS_PATH);
  if (!privateKey || !pubKeyHash) throw new Error('No key can be derived from this mnemonic.');
  return { privateKey, address: bech32.encode(PREFIX, bech32.toWords(pubKeyHash)) };
}

export interface SigningKey {
  readonly seed: Buffer;
  readonly publicKey: Buffer;
}

/** The Ed25519 key for credentials. As in IXO's other clients, its seed is the SHA-256 of a mnemonic of its own. */
export function signingKeyOf(mnemonic: string): SigningKey {
  const seed = createHash('sha256').update(mnemonic).digest();
  const key = createPrivateKey({ key: Buffer.concat([PKCS8_HEAD, seed]), format: 'der', type: 'pkcs8' });
  return { seed, publicKey: createPublicKey(key).export({ format: 'der', type: 'spki' }).subarray(-32) };
}
