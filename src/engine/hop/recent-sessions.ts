import { LRUCache } from 'lru-cache';
import type { Incoming } from '../gateway.js';
import type { StoredSession } from '../session-store.js';
import { isOpen, type Mark, type SessionRecord } from './session-record.js';

const MAX_SESSIONS = 20_000;
const MAX_CHARACTERS = 16 * 1024 * 1024;

interface Recent extends StoredSession {
  readonly latest: Mark;
}

/**
 * The sessions that this process stored last, to spare their next hop the load. Any of them may be stale, so it is only
 * a guess until the store has accepted a save over its revision. They are kept as the store has them, in JSON.
 */
export class RecentSessions {
  readonly #sessions = new LRUCache<string, Recent>({
    max: MAX_SESSIONS,
    maxSize: MAX_CHARACTERS,
    sizeCalculation: ({ data }) => data.length,
  });

  note(key: string, record: SessionRecord, { revision, data }: StoredSession): void {
    const latest = record.latest[0];
    const canBeFollowed = (latest?.length ?? latest?.sequence) !== undefined;
    if (latest && canBeFollowed && isOpen(record) && !record.begun && !record.redial)
      this.#sessions.set(key, { revision, data, latest });
    else this.#sessions.delete(key);
  }

  /** Only if the request shows that no hop came between, so that its entry cannot be meant for another screen. */
  followedBy(key: string, { phase, text, sequence }: Incoming): StoredSession | undefined {
    const recent = phase === 'entry' ? this.#sessions.peek(key) : undefined;
    if (!recent) return undefined;
    const { length, sequence: last } = recent.latest;
    const follows =
      text === undefined
        ? last !== undefined && sequence === last + 1
        : length !== undefined && text.length > length && !text.includes('*', length && length + 1);
    return follows ? recent : undefined;
  }
}
