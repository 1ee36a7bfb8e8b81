import { scrubError } from '../../engine/secret.js';
import { type HttpReply, NoReplyError, retryAfterMs } from '../http/send.js';
import { authorise, secretsIn } from './authorise.js';
import { ApiCallError } from './errors.js';
import { preferredType } from './format-body.js';
import type { Target } from './format-request.js';
import type { Link } from './link.js';
import type { ApiCall, ApiResult, FormattedRequest } from './options.js';
import { attributesOf, payloadOf } from './read-reply.js';
import { percentEncode } from './serialise.js';
import { validatorFor } from './validate.js';

export interface Exchange {
  readonly link: Link;
  readonly target: Target;
  readonly request: FormattedRequest;
  readonly call: ApiCall;
  /** Revealed entries. Credentials join them as they are used. */
  readonly secrets: string[];
  timeLeftMs(): number;
}

export interface Failure {
  readonly error: unknown;
  /** Whether the API may have acted on the request, or was never given it. */
  readonly effect: 'unsent' | 'refused' | 'possible';
  /** Whether another try could go better. */
  readonly transient?: boolean;
  readonly waitMs?: number;
}

const TRANSIENT = [408, 429, 500, 502, 503, 504];

/** A server error may come after the work was done, and a 302 or 303 often means that it was. */
const surelyRefused = (status: number): boolean => (status >= 307 && status < 500) || status === 501;

function scrub({ secrets, link }: Exchange, value: unknown): unknown {
  const { password, clientSecret } = link.settings;
  const all = [...secrets, password ?? '', clientSecret ?? ''].flatMap((text) => [text, percentEncode(text)]);
  // The longest go first, or a short one would leave the rest of a long one that contains it.
  return scrubError(
    value,
    all.filter((text) => text.length > 2).sort((a, b) => b.length - a.length),
  );
}

function replyProblems({ document, operation }: Target, { status, payload }: ApiResult): string[] {
  const { responses } = operation;
  const { content = {} } = responses[status] ?? responses['2XX'] ?? responses.default ?? {};
  const type = preferredType(content) ?? '';
  if (!/json|\*/.test(type) || status === 204 || operation.method === 'HEAD') return [];
  return validatorFor(document)(content[type]?.schema, { direction: 'response' })(payload ?? null, 'payload').problems;
}

async function judge(exchange: Exchange, reply: HttpReply): Promise<{ result: ApiResult } | Failure> {
  const { link, target, call } = exchange;
  const { raw, onReceive, validateReplies } = link.settings;
  let problems: string[] = [];
  let payload: unknown;
  let attributes: ApiResult['attributes'];
  try {
    payload = raw ? reply.body : payloadOf(reply);
    attributes = raw ? undefined : attributesOf(reply);
  } catch {
    payload = reply.body.toString();
    problems = ['payload: is not what its content type says'];
  }
  const received = { payload, headers: reply.headers, status: reply.status, ...(attributes && { attributes }) };
  const changed = await onReceive?.(received, { operation: target.name, call });
  const result = changed ?? received;
  const { status } = result;
  const details = () => ({
    status,
    body: scrub(exchange, Buffer.isBuffer(result.payload) ? result.payload.toString() : result.payload),
    ...(result.attributes && { attributes: scrub(exchange, result.attributes) as ApiResult['attributes'] }),
  });
  if (status >= 200 && status < 300) {
    if (result.payload !== payload) problems = [];
    if (validateReplies && !raw && problems.length === 0) problems = replyProblems(target, result);
    if (problems.length === 0) return { result };
    const message = `the reply is not valid. ${problems.join('; ')}`;
    return {
      error: new ApiCallError('invalid-reply', target.name, message, { ...details(), problems }),
      effect: 'possible',
    };
  }
  const staleToken = status === 401 && link.tokens.size > 0;
  if (staleToken) link.tokens.clear();
  return {
    error: new ApiCallError('status', target.name, `the API answered ${status}.`, details()),
    // A request with a revoked token got no further than the door, so even a write may go again.
    effect: staleToken ? 'unsent' : surelyRefused(status) ? 'refused' : 'possible',
    transient: staleToken || TRANSIENT.includes(status),
    waitMs: retryAfterMs(reply, link.now()),
  };
}

/** One try. It never rejects. */
export async function attempt(exchange: Exchange): Promise<{ result: ApiResult } | Failure> {
  const { link, target, call, secrets, timeLeftMs } = exchange;
  const { onSend, timeoutMs, maxReplyBytes } = link.settings;
  const operation = target.name;
  const unsent = (kind: 'circuit-open' | 'timeout', message: string): Failure => ({
    error: new ApiCallError(kind, operation, message, { unsent: true }),
    effect: 'unsent',
  });
  let effect: Failure['effect'] = 'unsent';
  if (!link.breaker.admits()) return unsent('circuit-open', 'the API keeps failing, so it was not called.');
  try {
    const authorised = await authorise(link, target, exchange.request, secrets, Math.min(timeLeftMs(), timeoutMs));
    const request = (await onSend?.(authorised, { operation, call })) ?? authorised;
    secrets.push(...secretsIn(request));
    if (timeLeftMs() <= 0 || call.signal?.aborted) return unsent('timeout', 'no time was left to call the API.');
    effect = 'possible';
    const started = performance.now();
    const limits = { timeoutMs: Math.min(timeLeftMs(), timeoutMs), maxReplyBytes, signal: call.signal };
    const sentBytes = Buffer.byteLength(request.body ?? '');
    const reply = await link.traffic(operation).count(sentBytes, link.client.send({ ...request, ...limits }));
    link.breaker.note(reply.status < 500);
    const sizes = { sentBytes, receivedBytes: reply.body.length };
    link.log?.debug(
      { operation, status: reply.status, ms: Math.round(performance.now() - started), ...sizes },
      'API call',
    );
    return await judge(exchange, reply);
  } catch (error) {
    if (!(error instanceof NoReplyError)) return { error: scrub(exchange, error), effect };
    const transient = error.reason !== 'too-large';
    link.breaker.note(!transient);
    return {
      error: new ApiCallError(error.reason, operation, error.message, { unsent: effect === 'unsent' }),
      effect: error.reason === 'unreachable' ? 'unsent' : effect,
      transient,
    };
  }
}
