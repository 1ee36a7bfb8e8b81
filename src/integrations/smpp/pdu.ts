// SMPP 3.4's framing: four big-endian numbers (length, command, status, sequence), and then a body.

export const COMMAND = {
  genericNack: 0x8000_0000,
  bindTransmitter: 0x02,
  submitSm: 0x04,
  deliverSm: 0x05,
  unbind: 0x06,
  bindTransceiver: 0x09,
  enquireLink: 0x15,
  alertNotification: 0x102,
  dataSm: 0x103,
} as const;

export const STATUS = {
  ok: 0,
  badMessageLength: 0x01,
  badCommandLength: 0x02,
  badCommand: 0x03,
  notBound: 0x04,
  queueFull: 0x14,
  throttled: 0x58,
  tryLater: 0x64,
} as const;

export interface Pdu {
  readonly command: number;
  readonly status: number;
  readonly sequence: number;
  readonly body: Buffer;
}

/** A PDU that is too long to read. If `isLost`, nothing shows where the next one starts. */
export interface Unreadable {
  readonly sequence: number;
  readonly length: number;
  readonly isLost: boolean;
}

export const NO_BODY: Buffer = Buffer.alloc(0);

const HEADER = 16;
// The longest `message_payload`, with room for the rest.
const LONGEST = 66 * 1024;
const LONGEST_SKIPPED = 1024 * 1024;

export const responseTo = (command: number): number => (command | COMMAND.genericNack) >>> 0;

export const isResponse = ({ command }: Pdu): boolean => command >= COMMAND.genericNack;

export const hex = (status: number): string => `0x${status.toString(16).padStart(2, '0')}`;

export function writePdu({ command, status, sequence, body }: Pdu): Buffer {
  const bytes = Buffer.allocUnsafe(HEADER + body.length);
  bytes.writeUInt32BE(bytes.length, 0);
  bytes.writeUInt32BE(command, 4);
  bytes.writeUInt32BE(status, 8);
  bytes.writeUInt32BE(sequence, 12);
  bytes.set(body, HEADER);
  return bytes;
}

/** Finds the PDUs in a stream, however it is cut into chunks. It holds at most one PDU. */
export class Framer {
  #held = NO_BODY;
  #toSkip = 0;

  push(chunk: Buffer): (Pdu | Unreadable)[] {
    const bytes = this.#held.length > 0 ? Buffer.concat([this.#held, chunk]) : chunk;
    const found: (Pdu | Unreadable)[] = [];
    let at = this.#toSkip;
    while (at + HEADER <= bytes.length) {
      const [length, sequence] = [bytes.readUInt32BE(at), bytes.readUInt32BE(at + 12)];
      if (length < HEADER || length > LONGEST) {
        const isLost = length < HEADER || length > LONGEST_SKIPPED;
        found.push({ sequence, length, isLost });
        at += isLost ? Number.POSITIVE_INFINITY : length;
        continue;
      }
      if (at + length > bytes.length) break;
      const body = bytes.subarray(at + HEADER, at + length);
      found.push({ command: bytes.readUInt32BE(at + 4), status: bytes.readUInt32BE(at + 8), sequence, body });
      at += length;
    }
    this.#toSkip = Math.max(at - bytes.length, 0);
    this.#held = at < bytes.length ? bytes.subarray(at) : NO_BODY;
    return found;
  }
}
