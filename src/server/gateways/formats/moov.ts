import { defineGateway, type Gateway } from '../../../engine/gateway/define-gateway.js';
import { bareCode, withoutSignals } from './message.js';

export const moov: Gateway = defineGateway({
  name: 'moov',
  format: 'query',
  replyFormat: 'xml',
  decode(request) {
    const [number, screen, entry = ''] = ['req_no', 'screen_id', 'user_input'].map((name) => request.optional(name));
    const isDial = !entry && !screen && !(Number(number) > 1);
    const code = request.optional('sc');
    return {
      phase: isDial ? 'start' : 'entry',
      sessionId: request.text('session_id'),
      // Neither field is sure to count up, so a repeat must match in both, and in its entry. Every dial looks the same.
      requestId: !isDial && (number || screen) ? `${number} ${screen} ${entry}` : undefined,
      phone: request.text('msisdn'),
      serviceCode: code && `*${code}#`,
      language: request.optional('lang'),
      network: 'MOOV',
      entry,
    };
  },
  encode: ({ text, end, number }) => ({
    response: { screen_type: 'form', text, session_op: end ? 'end' : 'continue', screen_id: number },
  }),
  simulate: {
    request: withoutSignals((turn) => ({
      lang: turn.language,
      msisdn: turn.msisdn,
      req_no: turn.number,
      sc: bareCode(turn),
      screen_id: turn.number - 1 || '',
      session_id: turn.sessionId,
      user_input: turn.entry,
    })),
    reply: (reply) => ({
      text: reply.text('response.text'),
      end: reply.oneOf('response.session_op', { continue: false, end: true }),
    }),
  },
});
