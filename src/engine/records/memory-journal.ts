import { type Journal, laneOf, type OwedSms, RECENT_HOPS } from './journal.js';
import type { JournalEntry } from './journal-entry.js';
import { isSettled } from './journal-entry.js';

export interface MemoryJournal extends Journal {
  readonly entries: ReadonlyMap<string, JournalEntry>;
  readonly messages: readonly OwedSms[];
}

function isTaken({ phone, turn, step }: JournalEntry, others: readonly JournalEntry[]): boolean {
  return others.some((other) => other.phone === phone && other.turn === turn && other.step === step);
}

interface Listeners {
  /** An entry has got a time to be looked at. */
  onDue?(at: number): void;
  onSms?(sms: OwedSms): void;
}

/** A journal in this process, for tests. */
export function memoryJournal(initial: Iterable<JournalEntry> = [], { onDue, onSms }: Listeners = {}): MemoryJournal {
  const entries = new Map([...initial].map((entry) => [entry.id, entry]));
  const messages: OwedSms[] = [];
  const where = (matches: (entry: JournalEntry) => boolean): JournalEntry[] => [...entries.values()].filter(matches);
  return {
    entries,
    messages,
    async recent(phone, since, orUnsettled = false) {
      const unsettled = where((entry) => orUnsettled && entry.phone === phone && !isSettled(entry)).map(
        ({ turn }) => turn,
      );
      return where((entry) => entry.phone === phone && entry.step === 0)
        .sort((a, b) => b.turn - a.turn)
        .filter(
          ({ begunAt, turn }, index) =>
            index === 0 || ((begunAt >= since || unsettled.includes(turn)) && index < RECENT_HOPS),
        );
    },
    async chain(id) {
      const one = entries.get(id);
      return where(({ phone, turn }) => phone === one?.phone && turn === one.turn).sort((a, b) => a.step - b.step);
    },
    async save(changes, sms) {
      const staged = new Map<string, JournalEntry>();
      for (const { entry, expected } of changes) {
        if ((staged.get(entry.id) ?? entries.get(entry.id))?.revision !== expected) return false;
        if (expected === undefined && isTaken(entry, [...entries.values(), ...staged.values()])) return false;
        staged.set(entry.id, entry);
      }
      for (const entry of staged.values()) {
        entries.set(entry.id, { ...entry, seenAt: entries.get(entry.id)?.seenAt });
        if (entry.dueAt !== undefined) onDue?.(entry.dueAt);
      }
      if (sms) messages.push(sms);
      if (sms) onSms?.(sms);
      return true;
    },
    async markSeen(id, at) {
      const entry = entries.get(id);
      if (entry) entries.set(id, { ...entry, seenAt: entry.seenAt ?? at });
    },
    async due(now, limit, fullLanes = []) {
      return where((entry) => (entry.dueAt ?? Infinity) <= now && !fullLanes.includes(laneOf(entry)))
        .sort((a, b) => (a.dueAt ?? 0) - (b.dueAt ?? 0))
        .slice(0, limit);
    },
  };
}
