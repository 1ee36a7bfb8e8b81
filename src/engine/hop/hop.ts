import type { Arrival } from '../arrival.js';
import { type Channel, type Incoming, InvalidRequestError, type Reply } from '../gateway.js';
import { type Log, maskPhone } from '../log.js';
import { answer } from './answer.js';
import { Deadline } from './deadline.js';
import { type Answer, fixed } from './fixed-reply.js';
import type { HopContext } from './hop-context.js';
import type { Runtime } from './runtime.js';
import { Session } from './session.js';
import { sessionKey } from './session-record.js';
import { Trace } from './trace.js';

/**
 * Serves one decoded request. It never rejects, and it resolves with a screen before the gateway's deadline
 * whatever the store and the services do. `receivedAt` is on the clock of `performance.now()`.
 */
export async function hop(
  runtime: Runtime,
  channel: Channel,
  incoming: Incoming,
  receivedAt = performance.now(),
  arrival?: Arrival,
): Promise<Reply> {
  const { sessionId, phone } = incoming;
  const log = withFields(runtime.log, {
    gateway: channel.name,
    // Some gateways build the id from the number.
    sessionId: sessionId?.replace(phone.slice(-9), maskPhone),
    phone: maskPhone(phone),
  });
  const deadline = new Deadline(channel.deadlineMs, receivedAt);
  const trace = new Trace(channel.name);
  const session = new Session(runtime, sessionKey(channel.name, phone, sessionId), log, trace);
  const context: HopContext = {
    runtime,
    channel,
    incoming,
    deadline,
    session,
    log,
    trace,
    arrival,
    mayHaveWritten: false,
  };

  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    const message = 'No reply was ready before the deadline. The session store or a middleware is slow.';
    timer = setTimeout(() => reject(new Error(message)), deadline.forReply);
  });
  const { reply, result } = await Promise.race([answer(context), late]).catch((error) => giveUp(context, error));
  clearTimeout(timer);
  trace.result = result;
  trace.totalMs = deadline.elapsed;
  runtime.observe?.(trace);
  log.info({ result, screen: reply.screen, end: reply.end, ms: Math.round(deadline.elapsed) }, 'hop');
  return reply;
}

function giveUp(hop: HopContext, error: unknown): Answer {
  if (error instanceof InvalidRequestError) {
    hop.log.warn({ field: error.field }, `invalid request: ${error.message}`);
    return fixed(hop, 'invalidRequest');
  }
  hop.log.error({ err: error }, 'hop failed');
  if (hop.mayHaveWritten) return fixed(hop, 'outcomeUnknown');
  return fixed(hop, hop.runtime.maintenance?.(hop.incoming.phone) ? 'maintenance' : 'unavailable');
}

function withFields(log: Log, fields: Record<string, unknown>): Log {
  const method =
    (level: keyof Log): Log['info'] =>
    (more, message) =>
      log[level]({ ...fields, ...more }, message);
  return { debug: method('debug'), info: method('info'), warn: method('warn'), error: method('error') };
}
