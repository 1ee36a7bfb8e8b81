import { createCipheriv, createDecipheriv, createSecretKey, hkdfSync, type KeyObject, randomBytes } from 'node:crypto';
import { hmacFor } from './hmac.js';

interface Key {
  readonly encryption: KeyObject;
  readonly hashing: Buffer;
  hmac(text: string): string;
}

const FORMAT = 'v1';
const IV_BYTES = 12;
const TAG_BYTES = 16;
// Asking for random bytes costs as much as sealing a short text, whatever their number.
const IVS_AT_ONCE = 256;

/** The server's keys. The first one seals; the older ones still open what they sealed. */
export class Keyring {
  /** Derived from the current key, so that it needs no setting of its own. */
  readonly currentId: string;
  readonly #keys = new Map<string, Key>();
  #unusedIvs: Buffer = Buffer.alloc(0);

  constructor(current: string, older: readonly string[] = []) {
    this.currentId = this.#add(current);
    for (const material of older) this.#add(material);
  }

  /** The current one first. */
  get ids(): string[] {
    return [...this.#keys.keys()];
  }

  /** 32 bytes that only the holder of this key can work out, and that say nothing about it. */
  derive(purpose: string, keyId = this.currentId): Buffer {
    return Buffer.from(hkdfSync('sha256', this.#key(keyId).hashing, 'starhash derive', purpose, 32));
  }

  has(keyId: string): boolean {
    return this.#keys.has(keyId);
  }

  /** AES-256-GCM, as `v1.<key id>.<base64url of iv, tag, ciphertext>`. It opens only for the same `owner`. */
  seal(text: string, owner: string): string {
    const iv = this.#nextIv();
    const cipher = createCipheriv('aes-256-gcm', this.#key(this.currentId).encryption, iv).setAAD(Buffer.from(owner));
    const ciphertext = [cipher.update(text), cipher.final()];
    const payload = Buffer.concat([iv, cipher.getAuthTag(), ...ciphertext]);
    return `${FORMAT}.${this.currentId}.${payload.toString('base64url')}`;
  }

  open(sealed: string, owner: string): string {
    const [format, keyId = '', payload = ''] = sealed.split('.');
    if (format !== FORMAT) throw new Error('This value was not sealed by this release of Starhash or an earlier one.');
    const bytes = Buffer.from(payload, 'base64url');
    const decipher = createDecipheriv('aes-256-gcm', this.#key(keyId).encryption, bytes.subarray(0, IV_BYTES), {
      authTagLength: TAG_BYTES,
    });
    decipher.setAAD(Buffer.from(owner)).setAuthTag(bytes.subarray(IV_BYTES, IV_BYTES + TAG_BYTES));
    return Buffer.concat([decipher.update(bytes.subarray(IV_BYTES + TAG_BYTES)), decipher.final()]).toString();
  }

  isCurrent(sealed: string): boolean {
    return sealed.startsWith(`${FORMAT}.${this.currentId}.`);
  }

  /** 96 bits of HMAC-SHA-256: enough to recognise a text, and no help in guessing it without the key. */
  hash(text: string, keyId: string): string {
    return this.#key(keyId).hmac(text).slice(0, 16);
  }

  #nextIv(): Buffer {
    const ivs = this.#unusedIvs.length > 0 ? this.#unusedIvs : randomBytes(IV_BYTES * IVS_AT_ONCE);
    this.#unusedIvs = ivs.subarray(IV_BYTES);
    return ivs.subarray(0, IV_BYTES);
  }

  #add(material: string): string {
    const derive = (purpose: string, bytes: number): Buffer =>
      Buffer.from(hkdfSync('sha256', material, 'starhash', purpose, bytes));
    const id = derive('id', 4).toString('hex');
    const hashing = derive('hashing', 32);
    this.#keys.set(id, { encryption: createSecretKey(derive('encryption', 32)), hashing, hmac: hmacFor(hashing) });
    return id;
  }

  #key(id: string): Key {
    const key = this.#keys.get(id);
    if (key) return key;
    throw new Error(`No key has the id "${id}". Add the key that sealed this value to PIN_ENCRYPTION_OLD_KEYS.`);
  }
}
