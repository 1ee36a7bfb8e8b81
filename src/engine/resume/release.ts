import type { HopContext } from '../hop/hop-context.js';
import { Overtaken, Session } from '../session/session.js';
import type { BegunWrite, SessionRecord } from '../session/session-record.js';

export type FinishBegun = (hop: HopContext, record: SessionRecord, begun: BegunWrite, polls: number) => Promise<void>;

/**
 * Ends the session that the caller dropped out of, so that no late request can move it and only one redial gets it.
 * A write that it began is settled first. Undefined if it is gone, or another redial has it.
 */
export async function release(
  hop: HopContext,
  { redial, startedAt }: SessionRecord,
  finishBegun: FinishBegun,
): Promise<SessionRecord | undefined> {
  const earlier = new Session(hop.runtime, redial?.from ?? '', hop.log);
  const releasedTo = `${hop.session.key} ${startedAt}`;
  for (let polls = 0; hop.deadline.forReply > 0; polls++) {
    const record = await earlier.loadKept();
    if (!record?.resumable || (record.releasedTo ?? releasedTo) !== releasedTo) return undefined;
    try {
      if (!record.begun) return await earlier.save({ ...record, dropped: true, releasedTo });
      if (!record.begun.harmless) hop.mayHaveWritten = true;
      await finishBegun({ ...hop, session: earlier, rawRequest: undefined }, record, record.begun, polls);
    } catch (error) {
      if (!(error instanceof Overtaken)) throw error;
    }
  }
  throw new Error('The earlier session stayed busy until the deadline.');
}

/** Undoes a release if its redial never stored what it took over. That redial is ended first, so that it no longer can. */
export async function reclaim({ runtime, log }: HopContext, earlier: Session, record: SessionRecord): Promise<boolean> {
  const [key = '', startedAt] = record.releasedTo?.split(/ (?=\S+$)/) ?? [];
  const taker = new Session(runtime, key, log);
  const taken = await taker.loadKept();
  if (!taken?.redial || String(taken.startedAt) !== startedAt) return false;
  // All that it can have begun is a PIN check.
  await taker.save({ ...taken, dropped: true, begun: undefined });
  await earlier.save({ ...record, releasedTo: undefined });
  return true;
}
