import { type Dependency, dependency } from '../services/dependency.js';
import type { JournalEntry } from './journal-entry.js';

/** What stays of a started flow when its entries are gone. It names no phone. */
export interface FlowKey {
  readonly id: string;
  /** A hash of its flow, phone and input. */
  readonly digest: string;
  /** The write that has asked for it, and a hash of the two phones. */
  readonly askedBy?: { readonly write: string; readonly pair: string };
}

/** The journal, by started flow. A `transaction` is the store's own kind. */
export interface StartedFlows {
  /** A keyed hash that outlasts a change of keys. */
  hasher(transaction?: unknown): Promise<(text: string) => string>;
  /** Stores the key with its flow's first entry, or resolves with the digest that the key has already. */
  add(key: FlowKey, first: JournalEntry, transaction?: unknown): Promise<string | undefined>;
  /** The entries of each of these flows that was ever started, oldest first. */
  entriesOf(ids: readonly string[]): Promise<Map<string, JournalEntry[]>>;
  /** How many flows each pair's asker has started since then. */
  countAsks(pairs: readonly string[], since: number): Promise<Map<string, number>>;
  /** A phone's open questions, oldest first, with each asker taking turns. None whose asker no longer waits. */
  questionsOf(phone: string, now: number, limit: number): Promise<JournalEntry[]>;
}

export const startedFlows: Dependency<StartedFlows> = dependency('startedFlows');
