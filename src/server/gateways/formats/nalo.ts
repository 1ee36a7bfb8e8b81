import { defineGateway, type Gateway } from '../../../engine/gateway/define-gateway.js';
import { messageOf, readMessage, withoutSignals } from './message.js';

/** `MSGTYPE` is true for a first request, and in a reply it is true to go on. */
export const nalo: Gateway = defineGateway({
  name: 'nalo',
  format: 'json',
  limit: 120,
  callingCode: '233',
  decode: (request) => ({
    ...readMessage(request, 'USERDATA', request.flag('MSGTYPE') ? 'start' : 'entry'),
    sessionId: request.optional('SESSIONID') || undefined,
    phone: request.text('MSISDN'),
    network: request.optional('NETWORK'),
  }),
  encode: ({ text, end }, request) => ({
    USERID: request.echo('USERID'),
    MSISDN: request.echo('MSISDN'),
    USERDATA: request.echo('USERDATA'),
    MSG: text,
    MSGTYPE: !end,
  }),
  simulate: {
    request: withoutSignals((turn) => ({
      USERID: 'starhash',
      MSISDN: turn.msisdn,
      USERDATA: messageOf(turn),
      MSGTYPE: turn.phase === 'start',
      NETWORK: turn.network,
      SESSIONID: turn.sessionId,
    })),
    reply: (reply) => ({ text: reply.text('MSG'), end: !reply.flag('MSGTYPE') }),
  },
});
