import { defineGateway, type Gateway } from '../../../engine/gateway/define-gateway.js';
import { messageOf, readMessage } from './message.js';

// 2 is an end and 3 a notification: neither holds an entry, and nothing follows them.
const PHASES = { 0: 'start', 1: 'entry', 2: 'hangup', 3: 'hangup', 4: 'hangup', 5: 'timeout' } as const;

export const mtn: Gateway = defineGateway({
  name: 'mtn',
  format: 'json',
  callingCode: '233',
  decode: (request) => ({
    ...readMessage(request, 'ussdString', request.oneOf('messageType', PHASES)),
    sessionId: request.text('sessionId'),
    phone: request.text('msisdn'),
    serviceCode: request.optional('serviceCode'),
    language: request.optional('language'),
    network: 'MTN',
  }),
  encode: ({ text, end, number }, request) => ({
    statusCode: '0000',
    statusMessage: 'Success',
    transactionId: `${request.echo('sessionId')}-${number}`,
    data: {
      inboundResponse: text,
      userInputRequired: !end,
      messageType: end ? 2 : 1,
      serviceCode: request.echo('serviceCode'),
      msisdn: request.echo('msisdn'),
    },
  }),
  simulate: {
    request: (turn) => ({
      sessionId: turn.sessionId,
      messageType: { start: '0', entry: '1', hangup: '4', timeout: '5' }[turn.phase],
      msisdn: turn.msisdn,
      serviceCode: turn.serviceCode,
      ussdString: messageOf(turn),
      language: turn.language,
    }),
    reply: (reply) => ({ text: reply.text('data.inboundResponse'), end: !reply.flag('data.userInputRequired') }),
  },
});
