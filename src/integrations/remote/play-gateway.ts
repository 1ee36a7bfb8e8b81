import type { Gateway, Turn } from '../../engine/gateway/define-gateway.js';
import type { Incoming, Phase, Reply } from '../../engine/gateway/exchange.js';
import { Fields } from '../../engine/gateway/fields.js';
import type { RawRequest } from '../../engine/runtime/raw-request.js';
import { withFields } from '../../engine/with-fields.js';
import { parseBody } from '../http/parse-body.js';
import { type Body, writeBody } from '../http/write-body.js';

/** A dialogue, as the side that plays the gateway keeps it. */
export interface Call extends Pick<Turn, 'sessionId' | 'phone' | 'serviceCode' | 'network' | 'language'> {
  readonly entries: readonly string[];
}

export function turnOf({ entries, ...call }: Call, phase: Phase): Turn {
  const number = entries.length + (phase === 'start' || phase === 'entry' ? 1 : 2);
  return withFields(call, {
    phase,
    number,
    requestId: `${call.sessionId}-${number}`,
    msisdn: call.phone.replace('+', ''),
    dialled: call.serviceCode,
    entry: phase === 'entry' ? (entries.at(-1) ?? '') : '',
    text: entries.join('*'),
  });
}

export interface GatewayRequest<Content = string> extends Body<Content> {
  /** What follows the gateway's URL, and the fields that it holds. */
  readonly path?: string;
  readonly inPath?: object;
}

export interface GatewayReply {
  readonly body: string;
  readonly headers?: object;
}

export function requestFor(gateway: Gateway, turn: Turn): GatewayRequest | undefined {
  const content = gateway.simulate.request(turn);
  if (!content || !gateway.pathFields) return content && writeBody(content, gateway.format);
  const [rest, inPath]: Record<string, unknown>[] = [{ ...content }, {}];
  const path = gateway.pathFields.replace(/\{(\w+)\}/g, (_, name: string) => {
    Object.assign(inPath ?? {}, { [name]: rest?.[name] });
    delete rest?.[name];
    return encodeURIComponent(String(inPath?.[name]));
  });
  return { ...writeBody(rest ?? {}, gateway.format), path, inPath };
}

export function valuesOf({ body, contentType, inPath }: GatewayRequest<string | Buffer>): unknown {
  const values = parseBody(Buffer.from(body), contentType);
  return inPath ? { ...Object(values), ...inPath } : values;
}

export function fieldsOf(request: GatewayRequest<string | Buffer>): Fields {
  return new Fields(valuesOf(request));
}

/** For a request that this process has made up itself. */
export function rawRequestOf(gateway: Gateway, incoming: Incoming, request: GatewayRequest): RawRequest {
  return { gateway, incoming, request: () => request, values: () => valuesOf(request) };
}

export function withPath(url: string, path = ''): string {
  return path ? url.replace(/\/?(\?|$)/, (_, mark) => path + mark) : url;
}

export function replyFor(gateway: Gateway, reply: Reply, request: Fields): Body<string> & GatewayReply {
  return { ...writeBody(gateway.encode(reply, request), gateway.replyFormat), headers: gateway.headers?.(reply) };
}

export function readReply(gateway: Gateway, { body, headers }: GatewayReply): { text: string; end: boolean } {
  return gateway.simulate.reply(new Fields(parsedReply(body)), body, new Fields(headers));
}

/** A screen in plain text may start like JSON or XML. A format that needs fields will name the one that is missing. */
function parsedReply(body: string): unknown {
  try {
    return /^\s*[{<]/.test(body) ? parseBody(Buffer.from(body)) : {};
  } catch {
    return {};
  }
}

/** What the format gives to tell a repeated entry by. */
export function repeatMark(gateway: Gateway): 'text' | 'sequence' | 'requestId' | undefined {
  const call = { sessionId: '1', phone: '+233241234567', serviceCode: '*1#', entries: ['1'] };
  const request = requestFor(gateway, turnOf(call, 'entry'));
  const incoming = request && gateway.decode(fieldsOf(request));
  return (['text', 'sequence', 'requestId'] as const).find((field) => incoming?.[field] !== undefined);
}

export function tellsRepeats(gateway: Gateway): boolean {
  return repeatMark(gateway) !== undefined;
}
