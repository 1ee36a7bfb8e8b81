import type { HopContext } from '../hop/hop-context.js';
import { awaitOrTakeOver } from '../hop/write/take-over.js';
import { Overtaken } from '../records/session.js';
import type { SessionRecord } from '../records/session-record.js';
import { writeCountOf } from '../records/write-id.js';
import { withForgottenWrite, withLatestResult } from './latest-result.js';

/**
 * Ends the session that the caller dropped out of, so that no late request can move it and only one redial gets it.
 * A write that it began is settled first. Undefined if it is gone, or another redial has it.
 */
export async function release(
  hop: HopContext,
  { redial, startedAt }: SessionRecord,
): Promise<SessionRecord | undefined> {
  const earlier = hop.session.earlier(redial?.from ?? '');
  const releasedTo = `${hop.session.key} ${startedAt}`;
  for (let polls = 0; hop.deadline.forReply > 0; polls++) {
    const record = await earlier.loadKept();
    if (!record?.resumable || (record.releasedTo ?? releasedTo) !== releasedTo) return undefined;
    try {
      if (!record.begun) {
        const writes = writeCountOf(hop.runtime.keyring, earlier.key, record);
        const released = await earlier.save({ ...record, writes, dropped: true, releasedTo });
        return await withLatestResult(hop, await withForgottenWrite(hop, released));
      }
      await awaitOrTakeOver({ ...hop, session: earlier, rawRequest: undefined }, record, record.begun, polls);
    } catch (error) {
      if (!(error instanceof Overtaken)) throw error;
    }
  }
  throw new Error('The earlier session stayed busy until the deadline.');
}
