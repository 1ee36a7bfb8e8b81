import { InvalidRequestError, MAX_ENTRY_LENGTH } from '../gateway/exchange.js';
import { Overtaken } from '../session/session.js';
import { isOpen, type Mark, replyAt, type SessionRecord, withReply } from '../session/session-record.js';
import { begin } from './begin.js';
import { type Answer, fixed } from './fixed-reply.js';
import type { HopContext } from './hop-context.js';
import { finishBegun, Move } from './move.js';
import { NEXT_STAGE } from './next-stage.js';
import { markOf, recognise } from './recognise.js';

// Every request's hash is kept, or a forgotten one could pass for new; so the number of requests needs a bound.
export const MAX_HOPS = 500;
// A gateway sends its copy when its deadline has passed, and a caller takes longer to read a screen and dial again.
const DEADLINES_TO_REDIAL = 2;

/** Answers a request, starting over whenever another request gets to the session first. */
export async function answer(hop: HopContext): Promise<Answer> {
  const { session, deadline } = hop;
  await NEXT_STAGE;
  const guessed = session.guess(hop.incoming);
  try {
    if (guessed) return await respond(hop, guessed, false);
  } catch (error) {
    if (!(error instanceof Overtaken)) throw error;
  }

  let movesAtFirst: number | undefined;

  for (let polls = 0; deadline.forReply > 0; polls++) {
    const record = await session.load();
    movesAtFirst ??= record?.moves ?? 0;
    try {
      if (!record?.begun) return await respond(hop, record, (record?.moves ?? 0) !== movesAtFirst);

      const { hash } = markOf(hop.incoming, session.hasher(record));
      const earlier = hash && hop.incoming.sessionId !== undefined ? record.seen.indexOf(hash) : -1;
      if (isDrop(hop)) {
        await hop.runtime.callerLeft?.(record.begun.idempotencyKey);
        return dropped(hop);
      }
      if (earlier >= 0) return { reply: replyAt(record, earlier), result: 'repeat' };
      await finishBegun(hop, record, record.begun, polls);
    } catch (error) {
      if (!(error instanceof Overtaken)) throw error;
    }
  }
  throw new Error('The session stayed busy until the deadline.');
}

/** `overtaken`: the dialogue has moved since this request arrived, so its entry was meant for an earlier screen. */
async function respond(hop: HopContext, record: SessionRecord | undefined, overtaken: boolean): Promise<Answer> {
  const { session, incoming, runtime } = hop;
  if (isDrop(hop)) {
    if (record && isOpen(record)) await session.save({ ...record, dropped: true });
    else if (record?.resumable && incoming.delivered) await session.save({ ...record, resumable: undefined });
    return dropped(hop);
  }

  await NEXT_STAGE;
  const hash = session.hasher(record);
  const mark = markOf(incoming, hash);
  const sinceDialMs = runtime.now() - hop.deadline.elapsed - (record?.startedAt ?? 0);
  const closeBehind = overtaken || sinceDialMs < hop.channel.deadlineMs * DEADLINES_TO_REDIAL;
  const request = recognise(record, incoming, mark, hash, closeBehind);
  if (record && request.kind === 'repeat') return { reply: replyAt(record, request.index), result: 'repeat' };
  if (record && overtaken && !mark.hash) return { reply: replyAt(record, -1), result: 'repeat' };
  if (runtime.maintenance?.(incoming.phone)) {
    // The caller sees an end, so a late copy of this request must not move the dialogue once the service is back.
    if (record && isOpen(record)) await session.save({ ...record, dropped: true });
    return fixed(hop, 'maintenance');
  }
  const { shortcuts } = runtime.program;
  const typed = incoming.text && shortcuts.longest > 0 ? incoming.text.split('*') : undefined;
  if (request.kind === 'new' || (typed && !session.isKnown)) return begin(hop);
  if (!record || request.kind === 'expired' || request.kind === 'repeat' || record.seen.length >= MAX_HOPS)
    return fixed(hop, 'expired');
  if (request.kind === 'stray') return showAgain(hop, record, mark, request.why);
  if (overtaken) return showAgain(hop, record, mark, 'another request moved the dialogue first');

  if (request.entry.length > MAX_ENTRY_LENGTH) {
    const field = incoming.text === undefined ? 'entry' : 'text';
    throw new InvalidRequestError(field, `holds an entry of more than ${MAX_ENTRY_LENGTH} characters`);
  }
  const noted =
    typed && shortcuts.allows(record.caller.serviceCode, typed) ? { ...record, likeShortcut: true } : record;
  return { reply: await new Move(hop, noted, mark).run(request), result: 'moved' };
}

/** The flow stays put. The request is noted, so that the gateway's next text may continue from it. */
async function showAgain(hop: HopContext, record: SessionRecord, mark: Mark, why: string): Promise<Answer> {
  const noted = { ...withReply(record, mark, replyAt(record, -1)), latest: [...record.latest.slice(0, 1), mark] };
  const reply = replyAt(await hop.session.save(noted), -1);
  hop.log.warn({ why }, 'request not applied; showing the current screen again');
  return { reply, result: 'stray' };
}

function isDrop({ incoming }: HopContext): boolean {
  return incoming.phase === 'hangup' || incoming.phase === 'timeout';
}

function dropped(hop: HopContext): Answer {
  return { reply: fixed(hop, 'goodbye').reply, result: 'dropped' };
}
