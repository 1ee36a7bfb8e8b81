import type { Gateway, Turn } from '../../engine/gateway/define-gateway.js';
import type { Phase } from '../../engine/gateway/exchange.js';
import { Fields } from '../../engine/gateway/fields.js';
import { parseBody } from '../http/parse-body.js';
import { type Body, writeBody } from '../http/write-body.js';

/** A dialogue, as the side that plays the gateway keeps it. */
export interface Call extends Pick<Turn, 'sessionId' | 'phone' | 'serviceCode' | 'network' | 'language'> {
  readonly entries: readonly string[];
}

export function turnOf({ entries, ...call }: Call, phase: Phase): Turn {
  const number = entries.length + (phase === 'start' || phase === 'entry' ? 1 : 2);
  return {
    ...call,
    phase,
    number,
    requestId: `${call.sessionId}-${number}`,
    msisdn: call.phone.replace('+', ''),
    dialled: call.serviceCode,
    entry: phase === 'entry' ? (entries.at(-1) ?? '') : '',
    text: entries.join('*'),
  };
}

export function requestFor(gateway: Gateway, turn: Turn): Body<string> | undefined {
  const content = gateway.simulate.request(turn);
  return content && writeBody(content, gateway.format);
}

export function fieldsOf({ body, contentType }: Body): Fields {
  return new Fields(parseBody(Buffer.from(body), contentType));
}

export function readReply(gateway: Gateway, body: string): { text: string; end: boolean } {
  return gateway.simulate.reply(new Fields(/^\s*[{<]/.test(body) ? parseBody(Buffer.from(body)) : {}), body);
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
