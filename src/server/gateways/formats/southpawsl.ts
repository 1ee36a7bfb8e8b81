import { defineGateway, type Gateway } from '../../../engine/gateway/define-gateway.js';
import { messageOf, withoutSignals } from './message.js';

export const southpawsl: Gateway = defineGateway({
  name: 'southpawsl',
  format: 'json',
  callingCode: '233',
  decode(request) {
    const dialled = request.text('ussdString');
    const entry = request.optional('inputOption') ?? request.text('text');
    return {
      phase: entry === dialled ? 'start' : 'entry',
      sessionId: request.text('sessionId'),
      phone: request.text('msisdn'),
      network: request.optional('network'),
      dialled,
      entry,
    };
  },
  encode: ({ text, end }, request) => ({
    message: text,
    state: end ? 'END' : 'CONTINUE',
    menuId: request.echo('menuId'),
    ussdString: request.echo('ussdString'),
    option: request.echo('inputOption') === request.echo('ussdString') ? '' : request.echo('inputOption'),
    ussdParameter: [],
  }),
  simulate: {
    request: withoutSignals((turn) => ({
      sessionId: turn.sessionId,
      menuId: 'starhash',
      ussdString: turn.dialled,
      ussdParameters: [],
      msisdn: turn.msisdn,
      inputOption: messageOf(turn),
      network: turn.network,
    })),
    reply: (reply) => ({ text: reply.text('message'), end: reply.oneOf('state', { continue: false, end: true }) }),
  },
});
