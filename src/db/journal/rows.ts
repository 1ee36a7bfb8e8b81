import { sql } from 'kysely';
import type { EntryChange } from '../../engine/records/journal.js';
import { isKnown, isSettled, type JournalEntry, type Summary } from '../../engine/records/journal-entry.js';
import type { WriteRow } from '../schema.js';

export const JOURNAL_FORMAT = 2;

export type SummaryRow = Pick<
  WriteRow,
  'id' | 'phone' | 'turn' | 'dialogue' | 'origin' | 'digest' | 'question' | 'seen_at' | 'begun_at'
>;

export const SUMMARY_COLUMNS = sql`id, phone, turn, dialogue, origin, digest, question, seen_at, begun_at`;

const dateOf = (ms: number | undefined): Date | null => (ms === undefined ? null : new Date(ms));

// PostgreSQL refuses these in text, and one such row would fail all that are saved with it.
const storable = (text: string): string => text.replace(/[\0\p{Cs}]/gu, '\uFFFD');

export function toRow(entry: JournalEntry, app: string): WriteRow {
  return {
    id: entry.id,
    app,
    format: entry.started || entry.waits ? JOURNAL_FORMAT : 1,
    revision: entry.revision,
    phone: entry.phone,
    turn: entry.turn,
    step: entry.step,
    service: storable(entry.service),
    key: storable(entry.key),
    dialogue: entry.dialogue,
    origin: entry.origin,
    digest: entry.digest,
    question: entry.question ?? null,
    state: entry.state,
    flow: entry.flow,
    is_settled: isSettled(entry),
    is_late: entry.isLate,
    seen_at: null,
    tries: entry.tries,
    settled_by: entry.settledBy === undefined ? null : storable(entry.settledBy),
    release: entry.release ?? null,
    held_at: dateOf(entry.heldAt),
    claimed_by: entry.claimedBy === undefined ? null : storable(entry.claimedBy),
    started: entry.started ?? null,
    waits: entry.waits ?? null,
    begun_at: new Date(entry.begunAt),
    ended_at: dateOf(entry.endedAt),
    due_at: dateOf(entry.dueAt),
    sealed_input: entry.sealedInput,
    sealed_result: entry.sealedResult ?? null,
    sealed_flow: entry.sealedFlow ?? null,
  };
}

/** The columns that can change, and the revision that the row must have. */
export function toUpdate({ entry, expected }: EntryChange): Partial<WriteRow> & Pick<EntryChange, 'expected'> {
  return {
    id: entry.id,
    expected,
    revision: entry.revision,
    state: entry.state,
    flow: entry.flow,
    is_settled: isSettled(entry),
    is_late: entry.isLate,
    tries: entry.tries,
    settled_by: entry.settledBy && storable(entry.settledBy),
    held_at: dateOf(entry.heldAt),
    claimed_by: entry.claimedBy && storable(entry.claimedBy),
    ended_at: dateOf(entry.endedAt),
    due_at: dateOf(entry.dueAt),
    sealed_result: entry.sealedResult,
    sealed_flow: entry.sealedFlow,
  };
}

export function toSummary({ id, turn, dialogue, origin, digest, question, seen_at, begun_at }: SummaryRow): Summary {
  return {
    id,
    turn,
    dialogue,
    origin,
    digest,
    question: question ?? undefined,
    seenAt: seen_at?.getTime(),
    begunAt: begun_at.getTime(),
  };
}

/** 3726e48 leaves `held_at` behind when it takes a held flow on. `SHOWN_STATE` has the same rule. */
function isHeld({ flow, state, due_at, waits }: WriteRow): boolean {
  return due_at !== null && (flow === 'going' || Boolean(waits) || (flow === 'over' && isKnown({ state })));
}

export function toEntry(row: WriteRow): JournalEntry {
  if (row.format > JOURNAL_FORMAT)
    throw new Error(
      `This write has format ${row.format}, from a later release. This one reads up to ${JOURNAL_FORMAT}.`,
    );
  return {
    ...toSummary(row),
    revision: row.revision,
    phone: row.phone,
    step: row.step,
    service: row.service,
    key: row.key,
    state: row.state,
    flow: row.flow,
    isLate: row.is_late,
    tries: row.tries,
    settledBy: row.settled_by ?? undefined,
    claimedBy: row.claimed_by ?? undefined,
    release: row.release ?? undefined,
    heldAt: isHeld(row) ? row.held_at?.getTime() : undefined,
    started: row.started ?? undefined,
    waits: row.waits ?? undefined,
    endedAt: row.ended_at?.getTime(),
    dueAt: row.due_at?.getTime(),
    sealedInput: row.sealed_input,
    sealedResult: row.sealed_result ?? undefined,
    sealedFlow: row.sealed_flow ?? undefined,
  };
}
