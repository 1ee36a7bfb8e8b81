import type { Incoming } from '../gateway/exchange.js';
import { isOpen, type Mark, type SessionRecord } from './session-record.js';
import type { StoredSession } from './session-store.js';

// For each of two generations: about 10,000 sessions.
const MAX_CHARACTERS = 8 * 1024 * 1024;

interface Recent extends StoredSession {
  readonly latest: Mark;
}

/**
 * The sessions that this process stored last, to spare their next hop the load. Any of them may be stale, so it is only
 * a guess until the store has accepted a save over its revision. They are kept as the store has them, in JSON.
 */
export class RecentSessions {
  #newer = new Map<string, Recent>();
  #older = new Map<string, Recent>();
  #characters = 0;

  note(key: string, record: SessionRecord, { revision, data }: StoredSession): void {
    this.#characters -= this.#newer.get(key)?.data.length ?? 0;
    this.#older.delete(key);
    const latest = record.requests.latest[0];
    if (
      !latest ||
      (latest.length ?? latest.sequence) === undefined ||
      !isOpen(record) ||
      record.writes.begun ||
      record.resume.redial
    ) {
      this.#newer.delete(key);
      return;
    }
    this.#newer.set(key, { revision, data, latest });
    this.#characters += data.length;
    if (this.#characters < MAX_CHARACTERS) return;
    this.#older = this.#newer;
    this.#newer = new Map();
    this.#characters = 0;
  }

  /** Only if the request shows that no hop came between, so that its entry cannot be meant for another screen. */
  followedBy(key: string, { phase, text, sequence }: Incoming): StoredSession | undefined {
    const recent = phase === 'entry' ? (this.#newer.get(key) ?? this.#older.get(key)) : undefined;
    if (!recent) return undefined;
    const { length, sequence: last } = recent.latest;
    const follows =
      text === undefined
        ? last !== undefined && sequence === last + 1
        : length !== undefined && text.length > length && !text.includes('*', length && length + 1);
    return follows ? recent : undefined;
  }
}
