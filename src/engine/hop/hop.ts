import { type Channel, type Incoming, InvalidRequestError, type Reply } from '../gateway/exchange.js';
import { Overtaken, Session } from '../records/session.js';
import type { SessionRecord } from '../records/session-record.js';
import { sessionKey } from '../records/session-record.js';
import { Deadline } from '../runtime/deadline.js';
import type { Answer } from '../runtime/hop-report.js';
import { HopLog, Trace } from '../runtime/hop-report.js';
import type { RawRequest } from '../runtime/raw-request.js';
import type { Runtime } from '../runtime/runtime.js';
import { carryOut } from './carry-out.js';
import { decide, type Request } from './decide.js';
import { asDialOrEntry } from './dial.js';
import { fixed } from './fixed-reply.js';
import type { HopContext } from './hop-context.js';
import { copyWindowMs, markOf } from './recognise.js';

const TOO_LATE = 'No reply was ready before the deadline. The session store or a middleware is slow.';

/**
 * Serves one decoded request. It never rejects, and it resolves with a screen before the gateway's deadline
 * whatever the store and the services do. `receivedAt` is on the clock of `performance.now()`.
 */
export function hop(
  runtime: Runtime,
  channel: Channel,
  incoming: Incoming,
  receivedAt = performance.now(),
  rawRequest?: RawRequest,
  trace = new Trace(channel.name),
): Promise<Reply> {
  const log = new HopLog(runtime.log, channel.name, incoming);
  const deadline = new Deadline(channel.deadlineMs, receivedAt);
  const session = new Session(runtime, sessionKey(channel.name, incoming.phone, incoming.sessionId), log, trace);
  const context: HopContext = { runtime, channel, incoming, deadline, session, log, trace, rawRequest };

  let timer: NodeJS.Timeout;
  const finish = (answered: Answer): Reply => {
    clearTimeout(timer);
    trace.result = answered.result;
    trace.totalMs = deadline.elapsed;
    runtime.observe?.(trace);
    log.answered(answered, trace.totalMs);
    return answered.reply;
  };
  return new Promise<Answer>((resolve, reject) => {
    timer = setTimeout(() => reject(new Error(TOO_LATE)), Math.floor(deadline.forReply));
    answer(context).then(resolve, reject);
  }).then(finish, (error) => finish(giveUp(context, error)));
}

function giveUp(hop: HopContext, error: unknown): Answer {
  if (error instanceof InvalidRequestError) {
    hop.log.warn({ field: error.field }, `invalid request: ${error.message}`);
    return fixed(hop, 'invalidRequest');
  }
  hop.log.error({ err: error }, 'hop failed');
  // "Try again later" would invite a second payment.
  if (hop.session.pointsToWrite) return fixed(hop, 'outcomeUnknown');
  return fixed(hop, hop.runtime.maintenance?.(hop.incoming.phone) ? 'maintenance' : 'unavailable');
}

/** Loads the session, decides and carries that out. It starts over whenever another request gets there first. */
async function answer(asItCame: HopContext): Promise<Answer> {
  const { session, deadline, incoming } = asItCame;
  let guess = session.guess(incoming);
  let movesAtFirst: number | undefined;

  for (let tries = 0; guess || deadline.forReply > 0; tries++) {
    const record = guess ?? (await session.load());
    const moves = record?.moves ?? 0;
    if (!guess) movesAtFirst ??= moves;
    guess = undefined;
    const hop = incoming.mayBeDial ? { ...asItCame, incoming: await asDialOrEntry(asItCame, incoming) } : asItCame;
    const request = requestOf(hop, record, moves !== (movesAtFirst ?? moves));
    try {
      const answered = await carryOut(hop, decide(record, request), request.mark, tries);
      if (answered) return answered;
    } catch (error) {
      if (!(error instanceof Overtaken)) throw error;
    }
  }
  throw new Error('The session stayed busy until the deadline.');
}

function requestOf(hop: HopContext, record: SessionRecord | undefined, overtaken: boolean): Request {
  const { runtime, incoming, session, channel, deadline } = hop;
  const hash = session.hasher(record);
  const now = runtime.now();
  const sinceDialMs = now - deadline.elapsed - (record?.startedAt ?? 0);
  return {
    incoming,
    hash,
    mark: markOf(incoming, hash),
    program: runtime.program,
    overtaken,
    closeBehind: sinceDialMs < copyWindowMs(channel) || (overtaken && incoming.sessionId === undefined),
    clock: { now, copyMs: channel.copyMs },
    isKnown: session.isKnown,
    mayBeBehind: session.mayBeBehind,
    inMaintenance: runtime.maintenance?.(incoming.phone) !== undefined,
  };
}
