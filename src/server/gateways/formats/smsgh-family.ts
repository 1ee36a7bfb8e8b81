import { defineGateway, type Gateway, type GatewayDefinition } from '../../../engine/gateway/define-gateway.js';
import type { Phase, Reply } from '../../../engine/gateway/exchange.js';
import type { Fields } from '../../../engine/gateway/fields.js';
import { bareCode, messageOf, readMessage } from './message.js';

// A favourite is a dial with saved answers. They are not read: the caller starts at the first screen.
const PHASES = {
  initiation: 'start',
  favorite: 'start',
  response: 'entry',
  release: 'hangup',
  timeout: 'timeout',
} as const;
const TYPES: Readonly<Record<Phase, string>> = {
  start: 'Initiation',
  entry: 'Response',
  hangup: 'Release',
  timeout: 'Timeout',
};

/** Hubtel's first USSD API, once SMSGH's, and the formats modelled on it. */
function family(name: string, numbered: boolean, encode: GatewayDefinition['encode']): Gateway {
  const sequenceOf = (request: Fields): number | undefined => {
    const sequence = numbered && request.optional('Sequence');
    return sequence ? Number(sequence) : undefined;
  };
  return defineGateway({
    name,
    format: 'json',
    callingCode: '233',
    decode: (request) => ({
      ...readMessage(request, 'Message', request.oneOf('Type', PHASES)),
      sessionId: request.text('SessionId'),
      phone: request.text('Mobile'),
      serviceCode: request.optional('ServiceCode'),
      network: request.optional('Operator'),
      sequence: sequenceOf(request),
    }),
    encode,
    simulate: {
      request: (turn) => ({
        Type: TYPES[turn.phase],
        Mobile: turn.msisdn,
        SessionId: turn.sessionId,
        ServiceCode: bareCode(turn),
        Message: messageOf(turn),
        Operator: turn.network?.toLowerCase(),
        Sequence: numbered ? turn.number : undefined,
      }),
      reply: (reply) => ({
        text: reply.text('Message'),
        end: reply.oneOf('Type', { response: false, release: true, addtocart: true }),
      }),
    },
  });
}

function shortReply({ text, end }: Reply, mask: boolean): object {
  return { Type: end ? 'Release' : 'Response', Message: text, MaskNextRoute: mask || undefined };
}

export const hubtel: Gateway = family('hubtel', true, ({ text, end, secret, cart }, request) => {
  const isCharged = cart !== undefined && cart.sessionId === String(request.echo('SessionId'));
  return {
    SessionId: request.echo('SessionId'),
    Type: isCharged ? 'AddToCart' : end ? 'release' : 'response',
    Message: text,
    Label: text.split('\n')[0],
    DataType: end ? 'display' : 'input',
    FieldType: 'text',
    Mask: secret || undefined,
    Item: isCharged ? { ItemName: cart.name, Qty: 1, Price: Number(cart.price) } : undefined,
  };
});

export const hubtelLegacy: Gateway = family('hubtel-legacy', true, (reply) => shortReply(reply, reply.secret));
export const crossSwitch: Gateway = family('cross-switch', false, (reply) => shortReply(reply, reply.secret));
// Both known implementations set the flag on every screen that goes on.
export const emergent: Gateway = family('emergent', false, (reply) => shortReply(reply, !reply.end));
