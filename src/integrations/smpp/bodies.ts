import { NO_BODY } from './pdu.js';

export const TAG = {
  receiptedMessageId: 0x001e,
  userMessageReference: 0x0204,
  messagePayload: 0x0424,
  messageState: 0x0427,
  ussdServiceOp: 0x0501,
  itsSessionInfo: 0x1383,
} as const;

export interface Address {
  readonly ton: number;
  readonly npi: number;
  readonly number: string;
}

/** The body of `deliver_sm` and `submit_sm`. */
export interface ShortMessage {
  readonly serviceType: string;
  readonly source: Address;
  readonly destination: Address;
  readonly esmClass: number;
  readonly registeredDelivery: number;
  readonly dataCoding: number;
  readonly text: Buffer;
  /** By tag. */
  readonly options: ReadonlyMap<number, Buffer>;
}

export interface Login {
  readonly systemId: string;
  readonly password: string;
  readonly systemType: string;
  readonly range: Address;
}

/** It says what is wrong, and quotes nothing. */
export class MalformedError extends Error {
  override readonly name = 'MalformedError';
}

const VERSION = 0x34;
const IS_RECEIPT = 0x04;
const LONGEST_TEXT = 254;

const byte = (...values: number[]): string => String.fromCharCode(...values);
const addressOf = ({ ton, npi, number }: Address): string => `${byte(ton, npi)}${number}\0`;
const optionOf = (tag: number, value: Buffer): string =>
  byte(tag >> 8, tag & 0xff, value.length >> 8, value.length & 0xff) + value.toString('latin1');

export function writeBind({ systemId, password, systemType, range }: Login): Buffer {
  return Buffer.from(`${systemId}\0${password}\0${systemType}\0${byte(VERSION)}${addressOf(range)}`, 'latin1');
}

export function writeShortMessage(message: ShortMessage): Buffer {
  const { serviceType, source, destination, esmClass, registeredDelivery, dataCoding, text, options } = message;
  const fits = text.length <= LONGEST_TEXT;
  let body = `${serviceType}\0${addressOf(source)}${addressOf(destination)}`;
  // The zeros are protocol, priority, schedule and validity; then replacement; then the default message.
  body += byte(esmClass, 0, 0, 0, 0, registeredDelivery, 0, dataCoding, 0, fits ? text.length : 0);
  body += fits ? text.toString('latin1') : optionOf(TAG.messagePayload, text);
  for (const [tag, value] of options) body += optionOf(tag, value);
  return Buffer.from(body, 'latin1');
}

class Reader {
  #at = 0;

  constructor(private readonly body: Buffer) {}

  get rest(): Buffer {
    return this.body.subarray(this.#at);
  }

  bytes(count: number, field: string): Buffer {
    if (this.#at + count > this.body.length) throw new MalformedError(`${field} runs past the end`);
    this.#at += count;
    return this.body.subarray(this.#at - count, this.#at);
  }

  number(size: number, field: string): number {
    if (this.#at + size > this.body.length) throw new MalformedError(`${field} runs past the end`);
    this.#at += size;
    return this.body.readUIntBE(this.#at - size, size);
  }

  text(field: string, longest: number): string {
    const end = this.body.indexOf(0, this.#at);
    if (end < 0 || end - this.#at > longest) throw new MalformedError(`${field} does not end within ${longest} bytes`);
    const text = this.body.toString('latin1', this.#at, end);
    this.#at = end + 1;
    return text;
  }

  address(field: string): Address {
    // The standard allows 20, and some centres put a whole dial string here.
    return { ton: this.number(1, field), npi: this.number(1, field), number: this.text(field, 182) };
  }
}

export const isReceipt = ({ esmClass }: Pick<ShortMessage, 'esmClass'>): boolean => (esmClass & 0x3c) === IS_RECEIPT;

/** The TLVs that are whole, and what is left after them. Zeros at the end are padding. */
function splitOptions(bytes: Buffer): { options: Map<number, Buffer>; cut?: Buffer } {
  const options = new Map<number, Buffer>();
  let at = 0;
  while (at + 4 <= bytes.length) {
    const end = at + 4 + bytes.readUInt16BE(at + 2);
    if (end > bytes.length) break;
    options.set(bytes.readUInt16BE(at), bytes.subarray(at + 4, end));
    at = end;
  }
  const left = bytes.subarray(at);
  return { options, cut: left.some(Boolean) ? left : undefined };
}

/** Centres end a text with a zero byte that they do not count, and cut their own TLVs short. */
function readOptions(bytes: Buffer, esmClass: number): Map<number, Buffer> {
  const { options, cut } = splitOptions(bytes);
  if (!cut) return options;
  const afterZero = bytes[0] === 0 ? splitOptions(bytes.subarray(1)) : undefined;
  if (afterZero && !afterZero.cut) return afterZero.options;
  // A receipt's text says what its TLVs do. A dialogue's request cannot do without those that are read.
  const isNeeded = cut.length >= 2 && Object.values<number>(TAG).includes(cut.readUInt16BE(0));
  if (isReceipt({ esmClass }) || (options.has(TAG.ussdServiceOp) && !isNeeded)) return options;
  throw new MalformedError('a TLV runs past the end');
}

/** Throws only `MalformedError`. */
export function readShortMessage(body: Buffer): ShortMessage {
  const reader = new Reader(body);
  const serviceType = reader.text('service_type', 16);
  const [source, destination] = [reader.address('source_addr'), reader.address('destination_addr')];
  const esmClass = reader.number(3, 'esm_class') >> 16;
  reader.text('schedule_delivery_time', 16);
  reader.text('validity_period', 16);
  const registeredDelivery = reader.number(2, 'registered_delivery') >> 8;
  const dataCoding = reader.number(2, 'data_coding') >> 8;
  const short = reader.bytes(reader.number(1, 'sm_length'), 'short_message');
  const options = readOptions(reader.rest, esmClass);
  const text = short.length > 0 ? short : (options.get(TAG.messagePayload) ?? NO_BODY);
  options.delete(TAG.messagePayload);
  return { serviceType, source, destination, esmClass, registeredDelivery, dataCoding, text, options };
}

/** The body of `data_sm`, whose text is in a TLV. Throws only `MalformedError`. */
export function readDataMessage(body: Buffer): ShortMessage {
  const reader = new Reader(body);
  const serviceType = reader.text('service_type', 16);
  const [source, destination] = [reader.address('source_addr'), reader.address('destination_addr')];
  const esmClass = reader.number(1, 'esm_class');
  const registeredDelivery = reader.number(1, 'registered_delivery');
  const dataCoding = reader.number(1, 'data_coding');
  const options = readOptions(reader.rest, esmClass);
  const text = options.get(TAG.messagePayload) ?? NO_BODY;
  options.delete(TAG.messagePayload);
  return { serviceType, source, destination, esmClass, registeredDelivery, dataCoding, text, options };
}

/** An option that is a number of one or two bytes. */
export function numberIn({ options }: ShortMessage, tag: number): number | undefined {
  const value = options.get(tag);
  if (!value) return undefined;
  if (value.length < 1 || value.length > 2)
    throw new MalformedError(`the TLV 0x${tag.toString(16)} has ${value.length} bytes`);
  return value.readUIntBE(0, value.length);
}

export function readMessageId(body: Buffer): string {
  const end = body.indexOf(0);
  return body.toString('latin1', 0, end < 0 ? body.length : end);
}
