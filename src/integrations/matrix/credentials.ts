import { createHash } from 'node:crypto';
import { Bip39 } from '@cosmjs/crypto';
import type { Keyring } from '../../engine/keyring.js';

/** Derived and never stored, so that the server's key and an address are enough to reach a vault. */
export function matrixMnemonic(keys: Keyring, address: string, keyId = keys.currentId): string {
  return Bip39.encode(keys.derive(`matrix ${address}`, keyId).subarray(0, 16)).toString();
}

/** IXO's recipe, so that its own clients can log in with the mnemonic. */
export function matrixPassword(keys: Keyring, address: string, keyId = keys.currentId): string {
  const words = matrixMnemonic(keys, address, keyId).replaceAll(' ', '');
  return Buffer.from(createHash('md5').update(words).digest('hex')).toString('base64').slice(0, 24);
}
