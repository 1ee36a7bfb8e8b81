import type { IncomingMessage, ServerResponse } from 'node:http';
import { Fields } from '../engine/fields.js';
import { InvalidRequestError, type Reply } from '../engine/gateway.js';
import { fixedReply } from '../engine/hop/fixed-reply.js';
import { hop } from '../engine/hop/hop.js';
import type { Runtime } from '../engine/hop/runtime.js';
import type { Gateway } from '../engine/wire.js';
import { parseBody } from '../integrations/wire/parse-body.js';
import { writeBody } from '../integrations/wire/write-body.js';
import { decodeRequest } from './gateways/decode-request.js';
import { MAX_BODY_BYTES, readBody } from './read-body.js';

/** Answers one HTTP request from a gateway, always with a screen in that gateway's format. */
export async function serveHop(
  runtime: Runtime,
  gateway: Gateway,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const receivedAt = performance.now();
  let fields = new Fields({});
  let status = 200;
  let reply: Reply;
  try {
    const bytes = await readBody(request);
    if (!bytes) {
      status = 413;
      response.setHeader('connection', 'close');
      throw new InvalidRequestError('body', `is larger than ${MAX_BODY_BYTES} bytes`);
    }
    fields = new Fields(parseBody(bytes, request.headers['content-type']));
    reply = await hop(runtime, gateway, decodeRequest(gateway, fields), receivedAt);
  } catch (error) {
    if (request.readableAborted) return;
    const invalid = error instanceof InvalidRequestError;
    if (invalid) runtime.log.warn({ gateway: gateway.name, field: error.field }, `invalid request: ${error.message}`);
    else runtime.log.error({ gateway: gateway.name, err: error }, 'could not decode a request');
    reply = fixedReply(runtime, gateway, invalid ? 'invalidRequest' : 'unavailable');
  }
  const { contentType, body } = writeBody(gateway.encode(reply, fields), gateway.replyFormat);
  response.writeHead(status, {
    ...gateway.headers?.(reply),
    'content-type': contentType,
    'content-length': Buffer.byteLength(body),
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
  });
  response.end(body);
}
