import type { ShownRow, ShownState } from '../../db/journal/list-writes.js';
import { toEntry } from '../../db/journal/rows.js';
import type { Keyring } from '../../engine/keyring.js';
import type { WriteState } from '../../engine/records/journal-entry.js';
import { openEntry, ownerOf } from '../../engine/records/opened-entry.js';

interface Contents {
  readonly input: unknown;
  readonly error: string | null;
  readonly result: string | null;
  readonly note: string | null;
  readonly heldBecause?: string;
  /** Why the other fields here are empty, if the row cannot be opened. */
  readonly unreadable?: string;
}

/** The `Write` of openapi/operator.yaml. */
export interface WriteView extends Contents {
  readonly id: string;
  readonly service: string;
  readonly key: string;
  readonly state: ShownState;
  readonly outcome: WriteState;
  readonly settled: boolean;
  readonly phone: string;
  readonly begunAt: Date;
  readonly endedAt: Date | null;
  readonly nextLookAt: Date | null;
  readonly settledBy: string | null;
  readonly claimedBy?: string;
  readonly waitsFor?: string;
}

export function writeView(keyring: Keyring, row: ShownRow): WriteView {
  return {
    id: row.id,
    service: row.service,
    key: row.key,
    state: row.shown_state,
    outcome: row.state,
    settled: row.is_settled,
    phone: row.phone,
    begunAt: row.begun_at,
    endedAt: row.ended_at,
    nextLookAt: row.due_at,
    settledBy: row.settled_by,
    claimedBy: row.claimed_by ?? undefined,
    waitsFor: row.waits ?? undefined,
    ...contentsOf(keyring, row),
  };
}

function contentsOf(keyring: Keyring, row: ShownRow): Contents {
  try {
    const { text, passed, isConfidential, isPrivate, error, note, held } = openEntry(
      keyring,
      toEntry({ ...row, sealed_flow: null }),
    ).result;
    // What a caller had to give a secret for is not an operator's to read.
    const isHidden = isPrivate || isConfidential || Boolean(passed?.length);
    return {
      input: JSON.parse(keyring.open(row.sealed_input, ownerOf(row.id))),
      error: error ?? null,
      result: isHidden ? null : (text ?? null),
      note: note ?? null,
      heldBecause: (['held', 'stranded'].includes(row.shown_state) && held) || undefined,
    };
  } catch (error) {
    return {
      input: null,
      error: null,
      result: null,
      note: null,
      unreadable: (error as Error).message,
    };
  }
}
