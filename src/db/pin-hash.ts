import { randomBytes, timingSafeEqual } from 'node:crypto';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { BusyError } from '../engine/services/outcome.js';
import { type SideThreads, THREADS } from '../engine/services/side-threads.js';

// OWASP's recommended setting for Argon2id, which is the library's default variant.
const ARGON2 = { memoryCost: 19_456, timeCost: 2, parallelism: 1 };
const ARGON2_START = '$argon2id$';
const CURRENT = `${ARGON2_START}v=19$m=${ARGON2.memoryCost},t=${ARGON2.timeCost},p=${ARGON2.parallelism}$`;
const SCRYPT = { logN: 15, r: 8, p: 1 };
const SCRYPT_BYTES = 32;

// A check must end well within the shortest deadline of a gateway.
const LONGEST_WAIT_MS = 2000;
const ALWAYS_ADMITTED = 4 * THREADS;
const FIRST_GUESS_MS = 40;

/** The first release's hash, and today's. Either may be empty. */
function partsOf(stored: string): [scrypt: string, argon2: string] {
  const at = stored.includes(ARGON2_START) ? stored.indexOf(ARGON2_START) : stored.length;
  return [stored.slice(0, at), stored.slice(at)];
}

/**
 * Salted Argon2id on a side thread. The first release reads only `scrypt$<log N>$<r>$<p>$<salt>$<hash>` and ignores what
 * follows, so while that may still run, a hash is both, one after the other.
 */
export class PinHasher {
  readonly #library = pathToFileURL(createRequire(import.meta.url).resolve('@node-rs/argon2')).href;
  #admitted = 0;
  #usualMs = FIRST_GUESS_MS;
  #lastEndAt = 0;

  constructor(private readonly threads: SideThreads) {}

  /** Runs work that hashes, unless it would wait too long for its turn. Then it throws `BusyError`, having done nothing. */
  async admit<T>(work: () => Promise<T>): Promise<T> {
    if (this.#admitted >= ALWAYS_ADMITTED && this.#admitted * this.#usualMs > LONGEST_WAIT_MS)
      throw new BusyError('Too many PINs are waiting to be hashed.');
    const start = performance.now();
    this.#admitted++;
    try {
      return await work();
    } finally {
      this.#admitted--;
      // In a queue, the time from one end to the next is what each takes.
      const end = performance.now();
      this.#usualMs += (end - Math.max(start, this.#lastEndAt) - this.#usualMs) / 16;
      this.#lastEndAt = end;
    }
  }

  async hash(pin: string, withScrypt: boolean): Promise<string> {
    if (!withScrypt) return this.#argon2(pin);
    const salt = randomBytes(16);
    const hash = await this.#scrypt(pin, salt, SCRYPT);
    const parts = ['scrypt', SCRYPT.logN, SCRYPT.r, SCRYPT.p, salt.toString('base64url'), hash.toString('base64url')];
    return parts.join('$') + (await this.#argon2(pin));
  }

  async matches(pin: string, stored: string): Promise<boolean> {
    const [scrypt, argon2] = partsOf(stored);
    if (argon2) return this.threads.call<boolean>(this.#library, 'verifySync', argon2, pin);
    const [scheme, logN, r, p, salt = '', hash = ''] = scrypt.split('$');
    if (scheme !== 'scrypt') throw new Error('A PIN is hashed in a way that this release does not know.');
    const cost = { logN: Number(logN), r: Number(r), p: Number(p) };
    return timingSafeEqual(
      await this.#scrypt(pin, Buffer.from(salt, 'base64url'), cost),
      Buffer.from(hash, 'base64url'),
    );
  }

  /** The hash of a PIN that has just matched, at today's setting. */
  async upgraded(pin: string, stored: string, keepsScrypt: boolean): Promise<string> {
    const [scrypt, argon2] = partsOf(stored);
    return (keepsScrypt ? scrypt : '') + (argon2.startsWith(CURRENT) ? argon2 : await this.#argon2(pin));
  }

  #argon2(pin: string): Promise<string> {
    return this.threads.call<string>(this.#library, 'hashSync', pin, ARGON2);
  }

  async #scrypt(pin: string, salt: Buffer, { logN, r, p }: typeof SCRYPT): Promise<Buffer> {
    const options = { N: 2 ** logN, r, p, maxmem: 256 * r * 2 ** logN };
    return Buffer.from(
      await this.threads.call<Uint8Array>('node:crypto', 'scryptSync', pin, salt, SCRYPT_BYTES, options),
    );
  }
}
