import { VaultError } from './types.js';

/** IXO's Matrix username, which is also the local part of the room's alias. */
export function usernameOf(address: string): string {
  if (/^ixo1[a-z0-9]{6,90}$/.test(address)) return `did-ixo-${address}`;
  // The value is not quoted: a mnemonic passed by mistake must not reach a log.
  throw new VaultError('A vault belongs to a wallet address: "ixo1", then lower-case letters and digits.', true);
}

/** The server's name need not be its URL's host, so it comes from the user id. */
export function aliasOf(userId: string): string {
  return `#${userId.slice(1)}`;
}
