import { hash } from 'node:crypto';
import type { WaitingService } from '../dialogue/flow-tree.js';
import type { Keyring } from '../keyring.js';
import { isSecret, MASK } from '../secret.js';
import type { SessionRecord, WriteCount } from './session-record.js';

/** A dialogue's id and its count of writes. The id is keyed, so nobody outside can work out a write's key. */
export function writeCountOf(keyring: Keyring, sessionKey: string, record: SessionRecord): WriteCount {
  const { startedAt, keyId, writes, copies } = record;
  if (writes.made) return writes.made;
  return {
    dialogue: keyring.hash(`dialogue ${sessionKey} ${startedAt} ${copies.replaces?.dialogue ?? ''}`, keyId),
    count: 0,
  };
}

/** The id of a dialogue's next write. */
export function nextWriteId({ dialogue, count }: WriteCount): string {
  return uuidFrom(`${dialogue} ${count}`);
}

/** In the form of a random UUID, which some providers insist on. */
export function uuidFrom(text: string): string {
  const hex = hash('sha256', text, 'hex');
  const variant = '89ab'[Number.parseInt(hex.charAt(16), 16) % 4];
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-4${hex.slice(13, 16)}-${variant}${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}

export function originOf(sessionKey: string, requestHash: string): string {
  return hash('sha256', `${sessionKey} ${requestHash}`, 'base64url').slice(0, 16);
}

/** A write's input as JSON, with no secret in it. */
export function inputText(input: unknown): string {
  return JSON.stringify(input ?? null, (_key, item: unknown) => (isSecret(item) ? MASK : item)) ?? 'null';
}

/** A plain promise's name may be another's too, so it is known by its place. */
export function writeDigests(keyring: Keyring, { service, path, input }: WaitingService): string[] {
  return digestsOf(keyring, `write ${service.isAssumed ? path : service.name} ${inputText(input)}`);
}

/** A text's hash under each key, the current one first, so that a match outlasts a key rotation. */
export function digestsOf(keyring: Keyring, text: string): string[] {
  return keyring.ids.map((id) => keyring.hash(text, id));
}
