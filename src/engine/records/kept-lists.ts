import { LRUCache } from 'lru-cache';
import type { Items, KeptList, ListKeeper } from '../scope.js';
import { newRevision, type SessionKeeping } from './session.js';

const FORMAT = '{"format":1}';
// A smaller list costs less in its session than a round trip would.
const INLINE_CHARACTERS = 8192;
const CACHE_BYTES = 32 * 1024 * 1024;
const BYTES_PER_LINE = 48;
// Callers who get the same items within this time share one copy of them.
const SHARED_MS = 300_000;
const LONGEST_DIALOGUE_MS = 900_000;

/** The lines of lists by their ids. An id names its content, so none is ever stale. */
export type ListCache = LRUCache<string, readonly string[]>;

export function listCache(): ListCache {
  return new LRUCache({
    maxSize: CACHE_BYTES,
    sizeCalculation: (lines) => lines.reduce((sum, { length }) => sum + length * 2 + BYTES_PER_LINE, 1),
  });
}

// No session's key has a bare `#`.
const keyOf = (id: string): string => `#list:${id}`;

/**
 * The long lists of one hop. Each is stored once under a key of its own, as a line of JSON for each item, so that a
 * later hop neither sends nor parses more than it shows.
 */
export class KeptLists implements ListKeeper {
  #atHand: Map<string, readonly string[]> | undefined;
  #unsaved: Map<string, string> | undefined;

  constructor(private readonly keeping: SessionKeeping & { readonly listCache: ListCache }) {}

  keep(items: readonly unknown[]): readonly unknown[] | KeptList {
    const { keyring, maxSessionBytes } = this.keeping;
    const lines = Array.from(items, (item) => JSON.stringify(item) ?? 'null');
    const data = [FORMAT, ...lines].join('\n');
    if (data.length <= INLINE_CHARACTERS) return items;
    const bytes = Buffer.byteLength(data);
    if (bytes > maxSessionBytes) {
      const sizes = `${Math.ceil(bytes / 1024)} KB, and SESSION_MAX_KB is ${maxSessionBytes / 1024}`;
      throw new Error(
        `The list's ${items.length} items take ${sizes}. Have its service return fewer, or smaller ones.`,
      );
    }
    const id = keyring.hash(`list ${Math.floor(this.keeping.now() / SHARED_MS)} ${data}`, keyring.currentId);
    this.#hold(id, lines);
    this.#unsaved = (this.#unsaved ?? new Map()).set(id, data);
    return { $list: id, length: items.length };
  }

  open({ $list, length }: KeptList): Items<unknown> {
    const lines = this.#atHand?.get($list);
    if (!lines) throw new Error("The session store no longer has this list's items.");
    return { length, at: (index) => JSON.parse(lines[index] ?? 'null') };
  }

  /** Has these lists at hand for `open`, as far as the store still has them. */
  async load(ids: readonly string[]): Promise<void> {
    const { store, listCache } = this.keeping;
    for (const id of ids.filter((each) => !this.#atHand?.has(each))) {
      const cached = listCache.get(id);
      const [format, ...stored] = cached ? [] : ((await store.load(keyOf(id)))?.data.split('\n') ?? []);
      if (cached || format === FORMAT) this.#hold(id, cached ?? stored);
    }
  }

  get hasUnsaved(): boolean {
    return this.#unsaved !== undefined;
  }

  /** Comes before the save of any session that names them. */
  async save(): Promise<void> {
    const { store, expiry } = this.keeping;
    const ttlMs = SHARED_MS + LONGEST_DIALOGUE_MS + expiry.ttlMs + expiry.resumeMs;
    // A save that finds the key taken has found the same items.
    for (const [id, data] of this.#unsaved ?? [])
      await store.save(keyOf(id), { data, revision: newRevision(), openMs: 0, ttlMs }, undefined);
    this.#unsaved = undefined;
  }

  #hold(id: string, lines: readonly string[]): void {
    this.#atHand = (this.#atHand ?? new Map()).set(id, lines);
    if (!this.keeping.listCache.has(id)) this.keeping.listCache.set(id, lines);
  }
}
