import { hash } from 'node:crypto';

const BLOCK = 64;
const DIGEST = 32;
// Room for most texts, at the three bytes that a UTF-16 unit can take.
const SCRATCH_UNITS = 256;

/** HMAC-SHA-256 (RFC 2104) in base64url, from two one-shot hashes: `createHmac` takes three times as long. */
export function hmacFor(key: Buffer): (text: string) => string {
  if (key.length > BLOCK) throw new Error(`An HMAC key must be at most ${BLOCK} bytes.`);
  const padded = (pad: number, room: number): Buffer => {
    const bytes = Buffer.alloc(BLOCK + room, pad);
    for (const [index, byte] of key.entries()) bytes[index] = byte ^ pad;
    return bytes;
  };
  const scratch = padded(0x36, SCRATCH_UNITS * 3);
  const outer = padded(0x5c, DIGEST);
  return (text) => {
    const inner = text.length > SCRATCH_UNITS ? padded(0x36, text.length * 3) : scratch;
    const end = BLOCK + inner.write(text, BLOCK);
    outer.write(hash('sha256', inner.subarray(0, end), 'binary'), BLOCK, 'binary');
    return hash('sha256', outer, 'base64url');
  };
}
