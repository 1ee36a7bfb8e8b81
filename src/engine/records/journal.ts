import { type Dependency, dependency } from '../services/dependency.js';
import type { JournalEntry, Summary } from './journal-entry.js';

export interface EntryChange {
  readonly entry: JournalEntry;
  /** The revision that it replaces. Undefined for a new entry. */
  readonly expected: string | undefined;
}

export interface OwedSms {
  readonly to: string;
  readonly text: string;
}

/** A phone's hops that `recent` looks at. */
export const RECENT_HOPS = 100;

/** The record of writes. Unlike a session store, it must never lose what it has accepted. */
export interface Journal {
  /** The first writes of this phone's hops since a time, newest first. The newest is there whatever its age. */
  recent(phone: string, since: number): Promise<Summary[]>;
  /** This write and the others of its hop, in order. Empty if there is no such write. */
  chain(id: string): Promise<JournalEntry[]>;
  /**
   * Makes all of the changes and queues the SMS, or does nothing and resolves with false: if a revision is not the
   * expected one, or a new entry's id or its turn and step are taken. It leaves `seenAt` as it is.
   */
  save(changes: readonly EntryChange[], sms?: OwedSms): Promise<boolean>;
  /** The first time stands. */
  markSeen(id: string, at: number): Promise<void>;
  /** Entries whose `dueAt` has come, the longest due first. */
  due(now: number, limit: number): Promise<JournalEntry[]>;
}

export const journal: Dependency<Journal> = dependency('journal');
