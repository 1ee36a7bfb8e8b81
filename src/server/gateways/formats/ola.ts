import { defineGateway, type Gateway } from '../../../engine/gateway/define-gateway.js';
import { withoutSignals } from './message.js';

// OLA's backends require the field.
const NO_PROVIDER = 'unknown';

export const ola: Gateway = defineGateway({
  name: 'ola',
  format: 'json',
  callingCode: '258',
  decode(request) {
    const entry = request.optional('input') ?? '';
    const provider = request.optional('provider');
    return {
      phase: entry === '' ? 'start' : 'entry',
      sessionId: request.text('session_id'),
      requestId: request.text('transaction_id'),
      phone: request.text('msisdn'),
      network: provider === NO_PROVIDER ? undefined : provider,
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
      provider: network?.toLowerCase() ?? NO_PROVIDER,
      msisdn,
      session_id: sessionId,
      transaction_id: requestId,
      input: entry,
    })),
    reply: (reply) => ({ text: reply.lines('output').join('\n'), end: reply.flag('end_session') }),
  },
});
