import { randomBytes, timingSafeEqual } from 'node:crypto';
import type { SideThreads } from '../engine/services/side-threads.js';

// 32 MB for each hash.
const COST = { logN: 15, r: 8, p: 1 };
const HASH_BYTES = 32;

/** Salted scrypt on a side thread, written as `scrypt$<log N>$<r>$<p>$<salt>$<hash>`. */
export class PinHasher {
  constructor(private readonly threads: SideThreads) {}

  async hash(pin: string): Promise<string> {
    const salt = randomBytes(16);
    const hash = await this.#derive(pin, salt, COST);
    return ['scrypt', COST.logN, COST.r, COST.p, salt.toString('base64url'), hash.toString('base64url')].join('$');
  }

  async matches(pin: string, stored: string): Promise<boolean> {
    const [scheme, logN, r, p, salt = '', hash = ''] = stored.split('$');
    if (scheme !== 'scrypt') throw new Error(`A PIN is hashed with "${scheme}", which this release does not know.`);
    const cost = { logN: Number(logN), r: Number(r), p: Number(p) };
    return timingSafeEqual(
      await this.#derive(pin, Buffer.from(salt, 'base64url'), cost),
      Buffer.from(hash, 'base64url'),
    );
  }

  async #derive(pin: string, salt: Buffer, { logN, r, p }: typeof COST): Promise<Buffer> {
    const options = { N: 2 ** logN, r, p, maxmem: 256 * r * 2 ** logN };
    return Buffer.from(
      await this.threads.call<Uint8Array>('node:crypto', 'scryptSync', pin, salt, HASH_BYTES, options),
    );
  }
}
