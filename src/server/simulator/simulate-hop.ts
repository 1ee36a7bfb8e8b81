import { z } from 'zod';
import { InvalidRequestError } from '../../engine/gateway/exchange.js';
import { E164 } from '../../engine/gateway/names.js';
import { hop } from '../../engine/hop/hop.js';
import { sessionKey } from '../../engine/records/session-record.js';
import { Trace } from '../../engine/runtime/hop-report.js';
import { MASK } from '../../engine/secret.js';
import { measure } from '../../engine/text/gsm.js';
import {
  fieldsOf,
  rawRequestOf,
  readReply,
  replyFor,
  requestFor,
  turnOf,
} from '../../integrations/remote/play-gateway.js';
import { decodeRequest } from '../gateways/decode-request.js';
import { ApiError } from '../http/api-error.js';
import type { Instance } from '../instance/open-instance.js';
import { inspectSession } from './inspect-session.js';

/** The page plays the gateway, and keeps the call. So the server can restart under it. */
const TURN = z.object({
  gateway: z.string(),
  phase: z.enum(['start', 'entry', 'hangup', 'timeout']),
  sessionId: z.string().regex(/^[\w-]{1,64}$/),
  phone: z.string().regex(E164, 'must be like +233241234567'),
  serviceCode: z.string().regex(/^\*.*#$/, 'must be like *1234#'),
  language: z.string().optional(),
  entries: z.array(z.object({ text: z.string(), secret: z.boolean() })),
});

/** One request through a gateway's adapter and the engine, with all that the page shows of it. */
export async function simulateHop({ runtime, endpoints }: Instance, body: unknown): Promise<object> {
  const { data, error } = TURN.safeParse(body);
  if (!data) throw invalid(error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`).join('; '));
  const { gateway: name, phase, entries, ...call } = data;
  const gateway = endpoints.find((endpoint) => endpoint.gateway.name === name)?.gateway;
  if (!gateway) throw invalid(`gateway: "${name}" is not on. See GATEWAYS.`);
  const requestWith = (typed: string[]) => requestFor(gateway, turnOf({ ...call, entries: typed }, phase));
  const request = requestWith(entries.map(({ text }) => text));
  if (!request) return { silent: true };

  const fields = fieldsOf(request);
  const decoded = orInvalid(() => decodeRequest(gateway, fields));
  const incoming = { ...decoded, language: decoded.language ?? call.language };
  const trace = new Trace(name);
  const reply = await hop(
    runtime,
    gateway,
    incoming,
    performance.now(),
    rawRequestOf(gateway, incoming, request),
    trace,
  );
  const masked = requestWith(entries.map(({ text, secret }) => (secret ? MASK : text))) ?? request;
  // Some formats echo the entry.
  const encoded = replyFor(gateway, reply, fieldsOf(masked));
  // Some formats acknowledge a drop with no screen.
  const isDrop = phase === 'hangup' || phase === 'timeout';
  const screen = isDrop ? { text: reply.text, end: true } : readReply(gateway, encoded);
  return {
    ...screen,
    secret: reply.secret,
    size: measure(screen.text, gateway.limit),
    request: masked,
    reply: encoded,
    result: trace.result,
    ms: trace.totalMs,
    services: trace.services,
    flows: await inspectSession(runtime, sessionKey(name, incoming.phone, incoming.sessionId)).catch(() => []),
  };
}

function invalid(message: string): ApiError {
  return new ApiError(400, 'invalid_request', message);
}

function orInvalid<T>(decode: () => T): T {
  try {
    return decode();
  } catch (error) {
    throw error instanceof InvalidRequestError ? invalid(error.message) : error;
  }
}
