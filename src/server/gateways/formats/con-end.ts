import {
  defineGateway,
  type Gateway,
  type GatewayDefinition,
  type Turn,
} from '../../../engine/gateway/define-gateway.js';
import { type Incoming, InvalidRequestError } from '../../../engine/gateway/exchange.js';
import type { Fields } from '../../../engine/gateway/fields.js';
import { looksDialled, toServiceCode } from '../../../engine/gateway/names.js';
import { networkOfCode } from '../networks.js';
import { withoutSignals } from './message.js';

function decode(request: Fields, text: string): Incoming {
  const serviceCode = request.text('serviceCode');
  if (!looksDialled(serviceCode) && !toServiceCode(serviceCode))
    throw new InvalidRequestError('serviceCode', 'must be a code like *1234#');
  return {
    phase: text === '' ? 'start' : 'entry',
    sessionId: request.text('sessionId'),
    phone: request.text('phoneNumber'),
    network: networkOfCode(request.optional('networkCode')),
    serviceCode,
    text,
  };
}

const encode: GatewayDefinition['encode'] = ({ text, end }) => `${end ? 'END' : 'CON'} ${text}`;

const reply: GatewayDefinition['simulate']['reply'] = (_, body) => {
  if (!/^(CON|END) /.test(body)) throw new Error('The reply starts with neither CON nor END.');
  return { text: body.slice(4), end: body.startsWith('END') };
};

/** A GET whose entries accumulate. The arguments are the names of its fields. */
function accumulatedGet(name: string, session: string, phone: string, code: string, input: string): Gateway {
  return defineGateway({
    name,
    format: 'query',
    callingCode: '254',
    decode(request) {
      const text = request.optional(input) ?? '';
      const phase = text === '' ? 'start' : 'entry';
      return {
        phase,
        sessionId: request.text(session),
        phone: request.text(phone),
        serviceCode: request.text(code),
        text,
      };
    },
    encode,
    simulate: {
      request: withoutSignals((turn) => ({
        [session]: turn.sessionId,
        [phone]: turn.msisdn,
        [code]: turn.serviceCode,
        [input]: turn.text,
      })),
      reply,
    },
  });
}

export const safaricom: Gateway = accumulatedGet('safaricom', 'SESSION_ID', 'ORIG', 'DEST', 'USSD_PARAMS');
export const advanta: Gateway = accumulatedGet('advanta', 'SESSIONID', 'MSISDN', 'USSDCODE', 'INPUT');

const identity = ({ sessionId, serviceCode, phone }: Turn): object => ({ sessionId, serviceCode, phoneNumber: phone });

export const ixo: Gateway = defineGateway({
  name: 'ixo',
  format: 'json',
  limit: 182,
  deadlineMs: 10_000,
  decode: (request) => decode(request, request.text('text')),
  encode,
  simulate: { request: withoutSignals((turn) => ({ ...identity(turn), text: turn.text })), reply },
});

export const africastalking: Gateway = defineGateway({
  name: 'africastalking',
  format: 'form',
  deadlineMs: 10_000,
  decode(request) {
    if (request.optional('status') === undefined) return decode(request, request.optional('text') ?? '');
    // The end-of-session event. Its `input` holds every entry, PINs too, and is never read.
    const ending = request.oneOf('status', {
      success: { phase: 'hangup', delivered: true },
      incomplete: { phase: 'hangup' },
      failed: { phase: 'timeout' },
    });
    return { ...ending, sessionId: request.text('sessionId'), phone: request.text('phoneNumber') };
  },
  encode,
  headers: ({ screen }): Record<string, string> =>
    screen ? { 'at-ussd-hop-metadata': screen.replace(/[^\w.-]/g, '_').slice(-99) } : {},
  simulate: {
    request: (turn) => ({
      ...identity(turn),
      ...{
        start: { text: turn.text },
        entry: { text: turn.text },
        hangup: { status: 'Incomplete' },
        timeout: { status: 'Failed' },
      }[turn.phase],
    }),
    reply,
  },
});
