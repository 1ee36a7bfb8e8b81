import { InvalidRequestError, MAX_ENTRY_LENGTH } from '../gateway/exchange.js';
import { isOpen, type Mark, replyAt, type SessionRecord, withPart, withReply } from '../records/session-record.js';
import type { Answer } from '../runtime/hop-report.js';
import { tellAfterHangUp } from '../writes/learn-outcome.js';
import type { Decision } from './decide.js';
import { begin } from './dial.js';
import { fixed } from './fixed-reply.js';
import type { HopContext } from './hop-context.js';
import { moveDialogue, offerToKeep, takeEntry } from './move.js';
import { markSeen } from './store-reply.js';
import { awaitOrTakeOver } from './take-over.js';

/** Undefined if the session must be looked at again. `tries` counts how often it has been. */
export async function carryOut(
  hop: HopContext,
  decision: Decision,
  mark: Mark,
  tries: number,
): Promise<Answer | undefined> {
  switch (decision.to) {
    case 'move':
      return await moveDialogue(hop, decision.record, mark, (move) => takeEntry(hop, move, decision));
    case 'offerToKeep': {
      const { reply } = await moveDialogue(hop, decision.record, mark, (move) =>
        offerToKeep(hop, move, decision.entry),
      );
      return { reply, result: 'stray' };
    }
    case 'begin':
      return await begin(hop);
    case 'repeat':
      return { reply: replyAt(decision.record, decision.index), result: 'repeat' };
    case 'noteAndRepeat':
      return { reply: replyAt(await hop.session.save(decision.record), -1), result: 'repeat' };
    case 'showAgain':
      return await showAgain(hop, decision.record, mark, decision.why);
    case 'awaitWrite':
      await awaitOrTakeOver(hop, decision.record, decision.begun, tries);
      return undefined;
    case 'noteDrop':
      await noteDrop(hop);
      return { reply: fixed(hop, 'goodbye').reply, result: 'dropped' };
    case 'closeForMaintenance':
      // The caller sees an end, so a late copy of this request must not move the dialogue once the service is back.
      await noteDrop(hop);
      return fixed(hop, 'maintenance');
    case 'sayExpired':
      // "Dial again" would invite a second payment, where a redial or the store took the session from under a write.
      return fixed(hop, hop.session.pointsToWrite ? 'outcomeUnknown' : 'expired');
    case 'refuseLongEntry':
      throw new InvalidRequestError(
        hop.incoming.text === undefined ? 'entry' : 'text',
        `holds an entry of more than ${MAX_ENTRY_LENGTH} characters`,
      );
  }
}

/** The flow stays put. The request is noted, so that the gateway's next text may continue from it. */
async function showAgain(hop: HopContext, record: SessionRecord, mark: Mark, why: string): Promise<Answer> {
  const { requests } = record;
  const noted = { ...record, requests: withReply(requests, mark, replyAt(record, -1), requests.latest.slice(0, 1)) };
  const reply = replyAt(await hop.session.save(noted), -1);
  hop.log.warn({ why }, 'request not applied; showing the current screen again');
  return { reply, result: 'stray' };
}

async function noteDrop(hop: HopContext): Promise<void> {
  const { session, runtime, incoming } = hop;
  const { record } = session;
  if (!record) return;
  const { begun, onShow } = record.writes;
  if (begun) {
    if (begun.kind !== 'journalled' || runtime.program.durable.size === 0) return;
    const told = tellAfterHangUp(runtime, begun.id);
    runtime.tasks.track(told.catch((err) => hop.log.warn({ err, write: begun.id }, 'could not send a result by SMS')));
  } else if (isOpen(record)) {
    await session.save({ ...record, dropped: true });
  } else if (incoming.delivered) {
    markSeen(hop, onShow);
    // "We could not confirm" has told the caller nothing.
    if (record.resume.resumable && onShow?.isKnown !== false)
      await session.save(withPart(record, 'resume', { resumable: undefined }));
  }
}
