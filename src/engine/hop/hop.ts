import { type Channel, type Incoming, InvalidRequestError, type Reply } from '../gateway/exchange.js';
import { Session } from '../records/session.js';
import { sessionKey } from '../records/session-record.js';
import { Deadline } from '../runtime/deadline.js';
import { HopLog } from '../runtime/hop-log.js';
import type { RawRequest } from '../runtime/raw-request.js';
import type { Runtime } from '../runtime/runtime.js';
import { Trace } from '../runtime/trace.js';
import { answer } from './answer.js';
import { fixed } from './fixed-reply.js';
import type { HopContext } from './hop-context.js';
import type { Answer } from './hop-result.js';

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
