import type { Gateway, Turn } from '../../engine/gateway/define-gateway.js';
import { Fields } from '../../engine/gateway/fields.js';
import { type RawRequest, rawRequest } from '../../engine/runtime/raw-request.js';
import { leavesDoubt, markNoEffect } from '../../engine/services/doubt.js';
import { OutcomeUnknownError } from '../../engine/services/outcome.js';
import type { WriteCall } from '../../engine/services/service.js';
import { decodeBody, parseBody } from '../http/parse-body.js';
import { http } from '../http/send.js';
import { type Body, writeBody } from '../http/write-body.js';
import { deliver, RemoteError } from './deliver.js';
import { readReply, requestFor, tellsRepeats, turnOf } from './play-gateway.js';
import type { RemoteReply, RemoteRequest, RemoteTarget, SessionData } from './types.js';

/** The dialogue with a remote service so far. It begins at the hand-over. */
export interface Conversation {
  readonly sessionId: string;
  readonly entries: readonly string[];
  readonly data?: SessionData;
  /** The id of this request, if the format has one and it should not be made up. */
  readonly requestId?: string;
}

// Leaves the flow time to show why, before the engine gives up on the service.
const MARGIN_MS = 20;

/** Takes the newest entry to the remote, and brings back its screen. */
export async function exchange(
  target: RemoteTarget,
  conversation: Conversation,
  call: WriteCall,
): Promise<RemoteReply> {
  const { sessionId, entries, data, requestId = call.idempotencyKey } = conversation;
  const { phone, network } = call.caller;
  const serviceCode = target.serviceCode ?? call.caller.serviceCode;
  const isFirst = entries.length === 0;
  const turn = {
    ...turnOf({ sessionId, phone, network, serviceCode, entries }, isFirst ? 'start' : 'entry'),
    requestId,
  };
  const came = call.get(rawRequest);
  const normalised = (): RemoteRequest => {
    const original = came && originalRequest(came, turn);
    return {
      msisdn: turn.msisdn,
      session_id: sessionId,
      user_input: turn.entry,
      service_code: serviceCode,
      is_new_request: isFirst,
      provider: came?.gateway.name ?? '',
      network,
      session_data: target.shareSession ? (data ?? {}) : undefined,
      original_request: original && parseBody(Buffer.from(original.body), original.contentType),
    };
  };
  if (target.handler) {
    try {
      return checked(await target.handler(normalised(), call));
    } catch (error) {
      throw judged(error, isFirst);
    }
  }

  const { format = 'json' } = target;
  const gateway = format === 'original' ? came?.gateway : format === 'json' ? undefined : format;
  const inQuery = target.method ? target.method === 'GET' : gateway?.format === 'query';
  let request: Body | undefined;
  if (format === 'original') request = came && originalRequest(came, turn);
  else if (gateway) request = requestFor(inQuery ? { ...gateway, format: 'query' } : gateway, turn);
  else request = writeBody(target.transformRequest?.(normalised()) ?? normalised(), inQuery ? 'query' : 'json');
  if (!request) throw new Error('The format of this remote has no such request.');

  const repeatable = isFirst || Boolean(target.idempotent || (gateway && tellsRepeats(gateway)));
  const delivery = { request, inQuery, repeatable, key: call.idempotencyKey, timeLeftMs: call.timeLeftMs - MARGIN_MS };
  try {
    const reply = await deliver(call.use(http).send, target, delivery);
    return read(target, gateway, decodeBody(reply.body, reply.contentType), reply.headers);
  } catch (error) {
    throw judged(error, isFirst);
  }
}

/** An entry may have confirmed a payment. A dial cannot have. */
function judged(error: unknown, isDial: boolean): unknown {
  if (error instanceof OutcomeUnknownError || !leavesDoubt(error)) return error;
  if (isDial) return markNoEffect(new Error('The remote gave no first screen.', { cause: error }));
  return error instanceof RemoteError ? new OutcomeUnknownError(error.message) : error;
}

/** The gateway's own bytes, unless they hold earlier entries or are not the first request that the remote awaits. */
function originalRequest({ gateway, incoming, request, values }: RawRequest, turn: Turn): Body | undefined {
  const holdsEarlierEntries = incoming.text !== undefined || (incoming.dialled ?? turn.dialled) !== turn.dialled;
  // OLA's backends require a `provider`, which the request may lack.
  const isWhole = !gateway.pathFields && (gateway.name !== 'ola' || new Fields(values()).echo('provider') !== '');
  if (turn.phase === 'entry' && isWhole && !holdsEarlierEntries && incoming.entry?.trim() === turn.entry)
    return request();
  return requestFor(gateway, { ...turn, sessionId: incoming.sessionId ?? turn.sessionId });
}

export function read(target: RemoteTarget, gateway: Gateway | undefined, body: string, headers?: object): RemoteReply {
  try {
    const parsed = (): unknown => (/^\s*[{[<]/.test(body) ? parseBody(Buffer.from(body)) : body);
    if (target.transformResponse) return checked(target.transformResponse(parsed()));
    if (!gateway) return checked(parsed());
    const { text, end } = readReply(gateway, { body, headers });
    return { message: text, require_feedback: !end };
  } catch (error) {
    throw new RemoteError(`The remote's reply cannot be read: ${(error as Error).message}`, true);
  }
}

function checked(reply: unknown): RemoteReply {
  const fields = new Fields(reply);
  return {
    message: fields.text('message'),
    require_feedback: fields.flag('require_feedback'),
    session_data: (reply as RemoteReply).session_data,
  };
}
