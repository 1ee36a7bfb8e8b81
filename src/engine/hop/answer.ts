import { setTimeout as sleep } from 'node:timers/promises';
import { InvalidRequestError, MAX_ENTRY_LENGTH, type Reply } from '../gateway.js';
import { type FixedWord, fixedReply } from './fixed-reply.js';
import { type HopContext, Move } from './move.js';
import { markOf, recognise } from './recognise.js';
import { route } from './route.js';
import { Overtaken } from './session.js';
import { isOpen, type Mark, replyAt, type SessionRecord, withReply } from './session-record.js';

export interface Answer {
  readonly reply: Reply;
  readonly result: 'moved' | 'repeat' | 'stray' | 'dropped' | FixedWord;
}

// Every request's hash is kept, or a forgotten one could pass for new; so the number of requests needs a bound.
export const MAX_HOPS = 500;
const FIRST_POLL_MS = 10;
const LAST_POLL_MS = 200;

/** Answers a request, starting over whenever another request gets to the session first. */
export async function answer(hop: HopContext): Promise<Answer> {
  const { session, runtime, deadline } = hop;
  let movesAtFirst: number | undefined;
  let pollMs = FIRST_POLL_MS;

  while (deadline.forReply > 0) {
    const record = await session.load();
    movesAtFirst ??= record?.moves ?? 0;
    try {
      if (!record?.begun) return await respond(hop, record, (record?.moves ?? 0) !== movesAtFirst);

      const { begun } = record;
      const { hash } = markOf(hop.incoming, session.hasher(record));
      const earlier = hash && hop.incoming.sessionId !== undefined ? record.seen.indexOf(hash) : -1;
      if (isDrop(hop)) return dropped(hop);
      if (earlier >= 0) return { reply: replyAt(record, earlier), result: 'repeat' };

      if (!begun.harmless) hop.mayHaveWritten = true;
      const leaseLeft = begun.leaseUntil - runtime.now();
      if (leaseLeft <= 0) {
        hop.log.warn({ idempotencyKey: begun.idempotencyKey }, 'taking over a hop that was cut off during a write');
        await new Move(hop, record, begun.request).run();
      } else {
        await sleep(Math.min(pollMs, leaseLeft));
        pollMs = Math.min(pollMs * 2, LAST_POLL_MS);
      }
    } catch (error) {
      if (!(error instanceof Overtaken)) throw error;
    }
  }
  throw new Error('The session stayed busy until the deadline.');
}

/** `overtaken`: the dialogue has moved since this request arrived, so its entry was meant for an earlier screen. */
async function respond(hop: HopContext, record: SessionRecord | undefined, overtaken: boolean): Promise<Answer> {
  const { session, incoming } = hop;
  if (isDrop(hop)) {
    if (record && isOpen(record)) await session.save({ ...record, dropped: true });
    return dropped(hop);
  }

  const hash = session.hasher(record);
  const mark = markOf(incoming, hash);
  const request = recognise(record, incoming, mark, hash);
  if (request.kind === 'new') return begin(hop);
  if (request.kind === 'expired' || !record) return fixed(hop, 'expired');
  if (request.kind === 'repeat') return { reply: replyAt(record, request.index), result: 'repeat' };
  if (overtaken && !mark.hash) return { reply: replyAt(record, -1), result: 'repeat' };
  if (record.seen.length >= MAX_HOPS) return fixed(hop, 'expired');
  if (request.kind === 'stray') return showAgain(hop, record, mark, request.why);
  if (overtaken) return showAgain(hop, record, mark, 'another request moved the dialogue first');

  if (request.entry.length > MAX_ENTRY_LENGTH) {
    const field = incoming.text === undefined ? 'entry' : 'text';
    throw new InvalidRequestError(field, `holds an entry of more than ${MAX_ENTRY_LENGTH} characters`);
  }
  return { reply: await new Move(hop, record, mark).run(request.entry), result: 'moved' };
}

async function begin(hop: HopContext): Promise<Answer> {
  const { session, incoming } = hop;
  if (await hop.runtime.limitDials?.(incoming.phone)) return refuseDial(hop);
  const serviceCode = await route(hop, incoming);
  if (!serviceCode) return fixed(hop, 'unknownCode');
  const record = session.blank({ serviceCode, network: incoming.network, language: incoming.language });
  return { reply: await new Move(hop, record, markOf(incoming, session.hasher(record))).run(), result: 'moved' };
}

/** A copy of a dial that was let in is a repeat, and must get the same reply. */
async function refuseDial(hop: HopContext): Promise<Answer> {
  const before = hop.session.record?.startedAt;
  await sleep(LAST_POLL_MS);
  if ((await hop.session.load())?.startedAt !== before) throw new Overtaken();
  return fixed(hop, 'tooManyRequests');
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

function fixed({ runtime, channel }: HopContext, word: FixedWord): Answer {
  return { reply: fixedReply(runtime, channel, word), result: word };
}
