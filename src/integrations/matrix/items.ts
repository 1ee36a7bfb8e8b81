import { createHash, randomUUID } from 'node:crypto';
import { Method } from 'matrix-js-sdk';
import { z } from 'zod';
import type { Keyring } from '../../engine/keyring.js';
import { under } from './client.js';
import { type Entry, entriesOf, latestOf, writeEntry } from './entries.js';
import type { Room } from './room.js';
import { VaultError } from './types.js';

export interface Item {
  readonly name: string;
  readonly json: string;
}

export const MAX_ITEM_BYTES = 8 * 1024 * 1024;
const MAX_NAME_LENGTH = 256;
// An event may have 65,536 bytes. Escaping can double a value, and sealing adds a third.
const MAX_INLINE_BYTES = 16 * 1024;

const UPLOADED = z.object({ content_uri: z.string().startsWith('mxc://') });

const digestOf = (json: string): string => createHash('sha256').update(json).digest('base64url');
// With the digest in it, an earlier file of the same item does not open in this one's place.
const fileOwner = ({ address }: Room, name: string, digest: string): string =>
  `vault file ${address} ${digest} ${name}`;

function jsonOf(value: unknown): string | undefined {
  try {
    return JSON.stringify(value);
  } catch {
    return undefined;
  }
}

export function itemOf(name: string, value: unknown): Item {
  if (name.length === 0 || name.length > MAX_NAME_LENGTH)
    throw new VaultError(`An item's name has 1 to ${MAX_NAME_LENGTH} characters, not ${name.length}.`, true);
  const json = jsonOf(value);
  if (json === undefined) throw new VaultError(`The item "${name}" is not a JSON value.`, true);
  const bytes = Buffer.byteLength(json);
  if (bytes > MAX_ITEM_BYTES)
    throw new VaultError(`The item "${name}" has ${bytes} bytes of JSON, and the limit is ${MAX_ITEM_BYTES}.`, true);
  return { name, json };
}

/** A large value is uploaded whole before any event points to it, so a crash leaves the previous one in place. */
async function store(room: Room, keys: Keyring, { name, json }: Item, writtenAt?: number): Promise<void> {
  const digest = digestOf(json);
  const upload = async (): Promise<string> => {
    const file = keys.seal(json, fileOwner(room, name, digest));
    const options = { ...under('/_matrix/media/v3'), headers: { 'Content-Type': 'application/octet-stream' } };
    return UPLOADED.parse(await room.client.http.authedRequest(Method.Post, '/upload', {}, file, options)).content_uri;
  };
  const body = Buffer.byteLength(json) > MAX_INLINE_BYTES ? { media: await upload() } : { json };
  await writeEntry(room, keys, { name, digest, body, writtenAt });
}

async function load(room: Room, keys: Keyring, { name, digest, body }: Entry): Promise<string> {
  if ('json' in body) return body.json;
  const path = `/media/download/${body.media.slice('mxc://'.length)}`;
  const options = { ...under('/_matrix/client/v1'), json: false };
  const file = await room.client.http.authedRequest<string>(Method.Get, path, {}, undefined, options);
  try {
    return keys.open(file, fileOwner(room, name, digest));
  } catch {
    throw new VaultError(`The file of the item "${name}" in the vault of ${room.address} was altered.`, true);
  }
}

export async function putItem(room: Room, keys: Keyring, item: Item): Promise<void> {
  const stored = latestOf(entriesOf(room, keys)).get(item.name);
  if (!stored?.hasCurrentKey || stored.digest !== digestOf(item.json)) await store(room, keys, item);
}

export async function readItems(room: Room, keys: Keyring): Promise<Record<string, unknown>> {
  const items: [string, unknown][] = [];
  for (const [name, entry] of latestOf(entriesOf(room, keys)))
    items.push([name, JSON.parse(await load(room, keys, entry))]);
  return Object.fromEntries(items);
}

/** Every item is copied before any original is redacted, so each stays readable wherever this stops. */
export async function resealItems(room: Room, keys: Keyring): Promise<void> {
  const entries = entriesOf(room, keys);
  for (const [name, entry] of latestOf(entries)) {
    if (!entry.hasCurrentKey) await store(room, keys, { name, json: await load(room, keys, entry) }, entry.writtenAt);
  }
  for (const { eventId, hasCurrentKey } of entries) {
    if (!hasCurrentKey) await room.client.redactEvent(room.roomId, eventId, randomUUID());
  }
}
