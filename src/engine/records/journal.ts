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
  /** The first write of its chain. Of two messages about one, the later is the last to arrive. */
  readonly about: string;
}

/** A worker keeps each service's look-ups apart, and those apart from the flows that are ready to go on. */
export function laneOf({ service, flow }: Pick<JournalEntry, 'service' | 'flow'>): string {
  return `${flow === 'going' ? 'flow' : 'ask'} ${service}`;
}

/** A phone's hops that `recent` looks at. */
export const RECENT_HOPS = 100;

/** The record of writes. Unlike a session store, it must never lose what it has accepted. */
export interface Journal {
  /**
   * The first writes of this phone's hops since a time, newest first. The newest is there whatever its age,
   * and with `orUnsettled`, so is any whose hop is unsettled.
   */
  recent(phone: string, since: number, orUnsettled?: boolean): Promise<Summary[]>;
  /** This write and the others of its hop, in order. Empty if there is no such write. */
  chain(id: string): Promise<JournalEntry[]>;
  /**
   * Makes all of the changes and queues the SMS, or does nothing and resolves with false: if a revision is not the
   * expected one, or a new entry's id or its turn and step are taken. It leaves `seenAt` as it is.
   */
  save(changes: readonly EntryChange[], sms?: OwedSms): Promise<boolean>;
  /** Changes an entry as a statement of the transactional write that is running. A journal in memory needs none. */
  saveInTransaction?(change: EntryChange): Promise<boolean>;
  /** The first time stands. */
  markSeen(id: string, at: number): Promise<void>;
  /** Entries whose `dueAt` has come, the longest due first, apart from those in these lanes. */
  due(now: number, limit: number, fullLanes?: readonly string[]): Promise<JournalEntry[]>;
}

export const journal: Dependency<Journal> = dependency('journal');

export async function entryOf(journal: Journal, id: string): Promise<JournalEntry | undefined> {
  return (await journal.chain(id)).find((each) => each.id === id);
}
