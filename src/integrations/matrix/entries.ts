import { z } from 'zod';
import type { Keyring } from '../../engine/keyring.js';
import { ITEM } from './events.js';
import type { Room } from './room.js';
import { VaultError } from './types.js';

const VERSION = 1;

const CONTENT = z.object({ version: z.literal(VERSION), sealed: z.string() });
const ENTRY = z.object({
  name: z.string(),
  /** SHA-256 of the value's JSON. */
  digest: z.string(),
  body: z.union([z.object({ json: z.string() }), z.object({ media: z.string() })]),
  /** Only on a copy made for a new key: when the homeserver received the original. */
  writtenAt: z.number().optional(),
});

/** What one state event holds, once opened. */
export type Entry = z.infer<typeof ENTRY>;

export interface StoredEntry extends Entry {
  readonly eventId: string;
  readonly writtenAt: number;
  readonly hasCurrentKey: boolean;
}

const ownerOf = (address: string, slot: string): string => `vault ${VERSION} entry ${address} ${slot}`;

/** Matrix has no compare-and-set, so a copy has a slot of its own and cannot overwrite a value put meanwhile. */
export async function writeEntry({ client, roomId, address }: Room, keys: Keyring, entry: Entry): Promise<void> {
  const kind = entry.writtenAt === undefined ? 'item' : 'copy';
  const slot = keys.hash(`vault ${kind} ${address} ${entry.name}`, keys.currentId);
  const sealed = keys.seal(JSON.stringify(entry), ownerOf(address, slot));
  await client.sendStateEvent(roomId, ITEM, { version: VERSION, sealed }, slot);
}

function openEntry({ address }: Room, keys: Keyring, event: Room['state'][number]): StoredEntry {
  const unreadable = (reason: string): VaultError =>
    new VaultError(`The event ${event.event_id} in the vault of ${address} ${reason}`, true);
  const sealed = CONTENT.safeParse(event.content).data?.sealed;
  if (sealed === undefined) throw unreadable(`is not in format ${VERSION}. A later release may have written it.`);
  try {
    const entry = ENTRY.parse(JSON.parse(keys.open(sealed, ownerOf(address, event.state_key))));
    const writtenAt = entry.writtenAt ?? event.origin_server_ts;
    return { ...entry, writtenAt, eventId: event.event_id, hasCurrentKey: keys.isCurrent(sealed) };
  } catch {
    throw unreadable('was altered, or was sealed with a key that is missing from PIN_ENCRYPTION_OLD_KEYS.');
  }
}

/** A name has several entries while a rotation is under way. A redacted event has no content and is no entry. */
export function entriesOf(room: Room, keys: Keyring): StoredEntry[] {
  return room.state
    .filter(({ type, content }) => type === ITEM && Object.keys(content).length > 0)
    .map((event) => openEntry(room, keys, event));
}

/** The last written entry of each name. A copy wins over its original. */
export function latestOf(entries: readonly StoredEntry[]): Map<string, StoredEntry> {
  const oldestFirst = entries.toSorted(
    (a, b) => a.writtenAt - b.writtenAt || Number(a.hasCurrentKey) - Number(b.hasCurrentKey),
  );
  return new Map(oldestFirst.map((entry) => [entry.name, entry]));
}
