import { defineGateway, type Gateway } from '../../../engine/gateway/define-gateway.js';
import type { Fields } from '../../../engine/gateway/fields.js';
import { messageOf, readMessage } from './message.js';

// 10 reports a charge that failed, which ends the dialogue.
const PHASES = { 1: 'start', 2: 'entry', 3: 'hangup', 4: 'timeout', 10: 'hangup' } as const;

function rootOf(request: Fields): string {
  return request.list('ussd').length === 0 && request.list('request').length > 0 ? 'request' : 'ussd';
}

/** TruRoute XML. */
export const telecel: Gateway = defineGateway({
  name: 'telecel',
  format: 'xml',
  callingCode: '233',
  decode(request) {
    const root = rootOf(request);
    return {
      ...readMessage(request, `${root}.msg`, request.oneOf(`${root}.type`, PHASES)),
      sessionId: request.text(`${root}.sessionid`),
      phone: request.text(`${root}.msisdn`),
      network: 'TELECEL',
    };
  },
  encode: ({ text, end }, request) => ({
    ussd: {
      msisdn: request.echo(`${rootOf(request)}.msisdn`),
      sessionid: request.echo(`${rootOf(request)}.sessionid`),
      type: end ? 3 : 2,
      msg: text,
    },
  }),
  simulate: {
    request: (turn) => ({
      ussd: {
        msisdn: turn.msisdn,
        sessionid: turn.sessionId,
        type: { start: 1, entry: 2, hangup: 3, timeout: 4 }[turn.phase],
        msg: messageOf(turn),
      },
    }),
    reply: (reply) => ({ text: reply.text('ussd.msg'), end: reply.oneOf('ussd.type', { 2: false, 3: true }) }),
  },
});
