import { defineGateway, type Gateway } from '../../../engine/gateway/define-gateway.js';
import { messageOf, readMessage, withoutSignals } from './message.js';

export const arkesel: Gateway = defineGateway({
  name: 'arkesel',
  format: 'json',
  callingCode: '233',
  decode: (request) => ({
    ...readMessage(request, 'userData', request.flag('newSession') ? 'start' : 'entry'),
    sessionId: request.text('sessionID'),
    phone: request.text('msisdn'),
    network: request.optional('network'),
  }),
  encode: ({ text, end }, request) => ({
    sessionID: request.echo('sessionID'),
    userID: request.echo('userID'),
    msisdn: request.echo('msisdn'),
    message: text,
    continueSession: !end,
  }),
  simulate: {
    request: withoutSignals((turn) => ({
      sessionID: turn.sessionId,
      userID: 'starhash',
      newSession: turn.phase === 'start',
      msisdn: turn.msisdn,
      userData: messageOf(turn),
      network: turn.network,
    })),
    reply: (reply) => ({ text: reply.text('message'), end: !reply.flag('continueSession') }),
  },
});
