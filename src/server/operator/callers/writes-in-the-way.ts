import { sql } from 'kysely';
import { IS_UNSETTLED } from '../../../db/journal/list-writes.js';
import type { WriteRow } from '../../../db/schema.js';
import type { Keyring } from '../../../engine/keyring.js';
import { ownerOf } from '../../../engine/records/opened-entry.js';
import type { Instance } from '../../instance/open-instance.js';

/** The ids of the writes whose flows may still need what is held for a phone. */
export interface WritesInTheWay {
  /** All those of a hop of its own that is not settled. */
  readonly own: readonly string[];
  /** Unsettled writes of other callers that name the number, as a transfer to it does. */
  readonly others: readonly string[];
}

type Row = Pick<WriteRow, 'id' | 'phone' | 'turn' | 'is_settled' | 'sealed_input' | 'sealed_flow'>;

const HOPS_AT_ONCE = 200;

export async function hasUnsettledWrite({ storage, settings }: Instance, phone: string): Promise<boolean> {
  const { rows } = await sql`
    select from starhash_write where phone = ${phone} and app = ${settings.SESSION_KEY_PREFIX} and ${IS_UNSETTLED} limit 1
  `.execute(storage.db);
  return rows.length > 0;
}

/** A write that began after `since` counts even if it is settled. */
export async function writesInTheWay(
  { storage: { db }, settings, runtime }: Instance,
  phone: string,
  pattern: RegExp,
  since?: Date,
): Promise<WritesInTheWay> {
  const app = settings.SESSION_KEY_PREFIX;
  const { rows: hops } = await sql<Pick<Row, 'phone' | 'turn'>>`
    select phone, turn from starhash_write where app = ${app} and ${IS_UNSETTLED}
    union select phone, turn from starhash_write where app = ${app} and begun_at > ${since ?? null}`.execute(db);
  const found = { own: [] as string[], others: [] as string[] };
  for (let start = 0; start < hops.length; start += HOPS_AT_ONCE) {
    const batch = hops.slice(start, start + HOPS_AT_ONCE);
    const { rows } = await sql<Row>`
      select id, phone, turn, is_settled, sealed_input, sealed_flow from starhash_write
      where app = ${app} and (phone, turn) in (
        select * from unnest(${batch.map((hop) => hop.phone)}::text[], ${batch.map((hop) => hop.turn)}::int[])
      ) order by step`.execute(db);
    for (const hop of batch) {
      const chain = rows.filter((row) => row.phone === hop.phone && row.turn === hop.turn);
      const shown = chain.find((row) => !row.is_settled) ?? chain.at(-1);
      if (hop.phone === phone) found.own.push(...chain.map(({ id }) => id));
      else if (shown && chain.some((row) => names(runtime.keyring, row, pattern))) found.others.push(shown.id);
    }
  }
  return found;
}

/** The flow counts too: while a debit is pending, only its context may say whom the credit is for. */
function names(keys: Keyring, { id, sealed_input, sealed_flow }: Row, pattern: RegExp): boolean {
  return [sealed_input, sealed_flow].some(
    (sealed) => sealed && keys.has(sealed.split('.')[1] ?? '') && keys.open(sealed, ownerOf(id)).search(pattern) >= 0,
  );
}
