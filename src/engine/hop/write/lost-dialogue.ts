// A store that loses a whole session lets a copy of its dial begin it afresh. Copies of its later requests then look
// like new entries, and only the journal knows that one of them has paid.
import type { Entry, Summary } from '../../records/entry.js';
import { leastKeptMs } from '../../records/session.js';
import type { Mark, SessionRecord, WriteCount } from '../../records/session-record.js';
import { originOf, writeCountOf } from '../../records/write-id.js';
import { withFields } from '../../with-fields.js';
import type { HopContext } from '../hop-context.js';
import { glance, recentWrites } from './recent-writes.js';

export interface Recalled {
  readonly record: SessionRecord;
  /** The writes that this very request has made. */
  readonly chain?: readonly Entry[];
}

/** The phone's writes in dialogues that the store should still have had when this one began, if they had its key. */
export function ofLostDialogue(
  { runtime }: HopContext,
  { replaces, startedAt }: SessionRecord,
  own: WriteCount,
  recent: readonly Summary[],
): Summary[] {
  const since = replaces?.startedAt ?? startedAt - leastKeptMs(runtime.expiry);
  return recent.filter(
    ({ dialogue, begunAt }) => begunAt > since && dialogue !== own.dialogue && dialogue !== replaces?.dialogue,
  );
}

/** A text or a sequence number shows when requests are missing before it. A request id does not. */
function mayFollowGap({ latest }: SessionRecord, { hash, length, sequence }: Mark, entry: string): boolean {
  if (length !== undefined) return entry.includes('*');
  return sequence === undefined ? hash !== '' : sequence !== (latest[0]?.sequence ?? 0) + 1;
}

/** Whether to ask the journal about this request. Its first answer is kept in the record, and serves for the rest. */
export function mayHaveWritten(hop: HopContext, record: SessionRecord, mark: Mark, entry: string): boolean {
  const { lostOrigins } = record;
  if (lostOrigins) return lostOrigins.length > 0 && lostOrigins.includes(originOf(hop.session.key, mark.hash));
  return hop.runtime.program.askAgain !== undefined && mayFollowGap(record, mark, entry);
}

/** Menus do not fail for want of the journal. What is missed here is told before the dialogue's first write. */
export async function recall(hop: HopContext, stored: SessionRecord, mark: Mark): Promise<Recalled> {
  const writes = writeCountOf(hop.runtime.keyring, hop.session.key, stored);
  const lost = ofLostDialogue(hop, stored, writes, (await glance(hop, recentWrites(hop))) ?? []);
  const record = withFields(stored, { lostOrigins: lost.map(({ origin }) => origin) });
  const own = originOf(hop.session.key, mark.hash);
  const made = lost.find(({ origin }) => origin === own);
  return { record, chain: made && (await glance(hop, hop.runtime.journal.chain(made.id))) };
}
