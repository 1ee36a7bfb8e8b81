import { createCipheriv, createHash } from 'node:crypto';
import type { Keyring } from '../../engine/keyring.js';
import { matrixMnemonic } from './credentials.js';

/**
 * The Matrix mnemonic as IXO's USSD clients store it: OpenSSL's salted AES-256-CBC, keyed by the PIN alone.
 * Whoever holds the record can try every PIN in a moment, so treat it as the mnemonic itself.
 */
export function pinRecord(keys: Keyring, address: string, pin: string): string {
  // A derived salt makes a repeated write identical, and the homeserver then adds no event.
  const salt = keys.derive(`matrix pin salt ${address}`).subarray(0, 8);
  const digestAfter = (previous: Uint8Array): Buffer =>
    createHash('md5').update(previous).update(pin).update(salt).digest();
  const first = digestAfter(new Uint8Array());
  const second = digestAfter(first);
  const cipher = createCipheriv('aes-256-cbc', Buffer.concat([first, second]), digestAfter(second));
  const ciphertext = [cipher.update(matrixMnemonic(keys, address)), cipher.final()];
  return Buffer.concat([Buffer.from('Salted__'), salt, ...ciphertext]).toString('base64');
}
