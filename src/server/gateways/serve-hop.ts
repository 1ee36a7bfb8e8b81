import type { IncomingMessage, ServerResponse } from 'node:http';
import { unescape as decodePart } from 'node:querystring';
import type { Gateway } from '../../engine/gateway/define-gateway.js';
import { InvalidRequestError, type Reply } from '../../engine/gateway/exchange.js';
import { Fields } from '../../engine/gateway/fields.js';
import { fixedReply } from '../../engine/hop/fixed-reply.js';
import { hop } from '../../engine/hop/hop.js';
import type { FixedWord } from '../../engine/runtime/hop-report.js';
import { Trace } from '../../engine/runtime/hop-report.js';
import type { RawRequest } from '../../engine/runtime/raw-request.js';
import type { Runtime } from '../../engine/runtime/runtime.js';
import { withFields } from '../../engine/with-fields.js';
import { parseBody, parseForm } from '../../integrations/http/parse-body.js';
import { type Body, FORM_TYPE, writeBody } from '../../integrations/http/write-body.js';
import type { Guard } from '../access/gateway-guard.js';
import { MAX_BODY_BYTES, readBody } from '../http/read-body.js';
import { CLIENT_LEFT } from '../telemetry/finished-request.js';
import type { RequestStats } from '../telemetry/request-stats.js';
import { decodeRequest } from './decode-request.js';
import { isInfobip, notePhone, withPhone } from './infobip-sessions.js';
import type { RequestBatcher } from './request-batcher.js';

interface Route {
  readonly gateway: Gateway;
  readonly guard: Guard;
  readonly path: string;
  readonly stats: RequestStats;
  readonly batcher: RequestBatcher;
}

interface Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly query: string;
  /** The gateway's `pathFields`, still percent-encoded. */
  readonly inPath?: Readonly<Record<string, string>>;
}

/** Answers one HTTP request from a gateway, always with a screen in that gateway's format. */
export async function serveHop(
  runtime: Runtime,
  { gateway, guard, path, stats, batcher }: Route,
  { request, response, query, inPath }: Exchange,
): Promise<void> {
  const receivedAt = performance.now();
  const { log } = runtime;
  let fields = new Fields({});
  let status = 200;
  let word: FixedWord | undefined;
  let reply: Reply | undefined;
  let requestBytes = 0;
  let trace: Trace | undefined;

  const count = (code: number, responseBytes: number): void => {
    const ms = performance.now() - receivedAt;
    stats.end({ method: request.method ?? '', path, code, ms, requestBytes, responseBytes, trace });
  };
  stats.begin();
  try {
    const bytes = await readBody(request);
    requestBytes = bytes?.length ?? MAX_BODY_BYTES;
    if (!bytes) {
      status = 413;
      response.setHeader('connection', 'close');
      throw new InvalidRequestError('body', `is larger than ${MAX_BODY_BYTES} bytes`);
    }
    await batcher.join();
    const refusal = await guard(request, query);
    if (refusal) {
      ({ status } = refusal);
      word = status === 429 ? 'tooManyRequests' : 'unavailable';
      if (refusal.retryAfter) response.setHeader('retry-after', refusal.retryAfter);
      const why = status === 429 ? 'over RATE_LIMIT_PER_MINUTE' : 'no GATEWAY_SECRET, and not from GATEWAY_ALLOWED_IPS';
      log.warn({ gateway: gateway.name, address: refusal.address }, `request refused: ${why}`);
    }
    const contentType = request.headers['content-type'] ?? '';
    const values = bytes.length > 0 ? parseBody(bytes, contentType) : parseForm(query);
    fields = new Fields(values);
    if (inPath)
      fields = fields.with(Object.fromEntries(Object.entries(inPath).map(([name, part]) => [name, decodePart(part)])));
    if (!refusal && isInfobip(gateway)) {
      const found = await withPhone(runtime, gateway, fields);
      if ('answer' in found) return count(200, send(response, 200, writeBody(found.answer, 'json')));
      fields = found.fields;
    }
    if (!refusal) {
      const incoming = decodeRequest(gateway, fields, query && new Fields(parseForm(query)).optional('service_code'));
      const asItCame: RawRequest['request'] = () =>
        bytes.length > 0
          ? { contentType, body: bytes }
          : { contentType: FORM_TYPE, body: withoutSecret(query, gateway) };
      if (incoming.phase === 'start' && isInfobip(gateway)) runtime.tasks.track(notePhone(runtime, gateway, incoming));
      trace = new Trace(gateway.name);
      reply = await hop(
        runtime,
        gateway,
        incoming,
        receivedAt,
        { gateway, incoming, request: asItCame, values: () => values },
        trace,
      );
    }
  } catch (error) {
    if (request.readableAborted) return count(CLIENT_LEFT, 0);
    if (error instanceof InvalidRequestError) {
      word ??= 'invalidRequest';
      log.warn({ gateway: gateway.name, field: error.field }, `invalid request: ${error.message}`);
    } else {
      log.error({ gateway: gateway.name, err: error }, 'could not decode a request');
    }
  }
  if (!reply && status === 200) {
    // The engine never saw this request, and its status does not show that it failed.
    trace = new Trace(gateway.name);
    trace.result = word ?? 'unavailable';
    trace.totalMs = performance.now() - receivedAt;
    runtime.observe?.(trace);
  }
  reply ??= fixedReply(runtime, gateway, word ?? 'unavailable');
  try {
    count(
      status,
      send(response, status, writeBody(gateway.encode(reply, fields), gateway.replyFormat), gateway.headers?.(reply)),
    );
  } catch (error) {
    count(500, 0);
    throw error;
  }
}

/** Returns the size of the body. */
function send(
  response: ServerResponse,
  status: number,
  { contentType, body }: Body<string>,
  own?: Record<string, string>,
): number {
  const size = Buffer.byteLength(body);
  const headers = {
    'content-type': contentType,
    'content-length': size,
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
  };
  response.writeHead(status, own ? withFields(own, headers) : headers);
  response.end(body);
  return size;
}

function withoutSecret(query: string, { secretField = 'secret' }: Gateway): string {
  return query
    .split('&')
    .filter((pair) => !['secret', secretField].some((name) => new URLSearchParams(pair).has(name)))
    .join('&');
}
