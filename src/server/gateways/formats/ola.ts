import { defineGateway, type Gateway } from '../../../engine/gateway/define-gateway.js';
import { withoutSignals } from './message.js';

export const ola: Gateway = defineGateway({
  name: 'ola',
  format: 'json',
  callingCode: '258',
  decode(request) {
    const entry = request.optional('input') ?? '';
    return {
      phase: entry === '' ? 'start' : 'entry',
      sessionId: request.text('session_id'),
      requestId: request.text('transaction_id'),
      phone: request.text('msisdn'),
      network: request.optional('provider'),
      serviceCode: request.optional('service_code'),
      entry,
    };
  },
  encode: ({ text, end }, request) => ({
    session_id: request.echo('session_id'),
    transaction_id: request.echo('transaction_id'),
    output: text.split('\n'),
    end_session: end,
  }),
  simulate: {
    request: withoutSignals(({ network, msisdn, sessionId, requestId, entry }) => ({
      provider: network?.toLowerCase(),
      msisdn,
      session_id: sessionId,
      transaction_id: requestId,
      input: entry,
    })),
    reply: (reply) => ({ text: reply.lines('output').join('\n'), end: reply.flag('end_session') }),
  },
});
