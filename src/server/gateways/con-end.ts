import type { Fields } from '../../engine/fields.js';
import { type Incoming, InvalidRequestError } from '../../engine/gateway.js';
import { toServiceCode } from '../../engine/service-code.js';
import { defineGateway, type Gateway, type GatewayDefinition } from '../../engine/wire.js';

function decode(request: Fields, text: string): Incoming {
  const serviceCode = request.text('serviceCode');
  if (!toServiceCode(serviceCode)) throw new InvalidRequestError('serviceCode', 'must be a code like *1234#');
  return {
    phase: text === '' ? 'start' : 'entry',
    sessionId: request.text('sessionId'),
    phone: request.text('phoneNumber'),
    serviceCode,
    text,
  };
}

const conEnd: Pick<GatewayDefinition, 'encode' | 'simulate' | 'deadlineMs'> = {
  deadlineMs: 10_000,
  encode: ({ text, end }) => `${end ? 'END' : 'CON'} ${text}`,
  simulate: {
    request: ({ phase, sessionId, serviceCode, phone, text }) =>
      phase === 'start' || phase === 'entry' ? { sessionId, serviceCode, phoneNumber: phone, text } : undefined,
    reply(_, body) {
      if (!/^(CON|END) /.test(body)) throw new Error('The reply starts with neither CON nor END.');
      return { text: body.slice(4), end: body.startsWith('END') };
    },
  },
};

export const ixo: Gateway = defineGateway({
  ...conEnd,
  name: 'ixo',
  format: 'json',
  limit: 182,
  decode: (request) => decode(request, request.text('text')),
});
