import { defineGateway, type Gateway } from '../../../engine/gateway/define-gateway.js';

const PHASES = { start: 'start', response: 'entry', end: 'hangup' } as const;
const STEPS = { start: 'start', entry: 'response', hangup: 'end', timeout: 'end' } as const;

export const EXIT_OK = { responseExitCode: 200, responseMessage: '' };

/** Its `end` and `status` name no phone. The server adds that: see infobip-sessions.ts. */
export const infobip: Gateway = defineGateway({
  name: 'infobip',
  format: 'json',
  pathFields: '/session/{sessionId}/{step}',
  decode(request) {
    const phase = request.oneOf('step', PHASES);
    const caller = { phase, sessionId: request.text('sessionId'), phone: request.text('msisdn') };
    if (phase === 'entry') return { ...caller, entry: request.text('text') };
    return { ...caller, dialled: request.optional('shortCode') || undefined, language: request.optional('language') };
  },
  encode: ({ text, end }, request) =>
    request.echo('step') === 'end' ? EXIT_OK : { ussdMenu: text, shouldClose: end, ...EXIT_OK },
  simulate: {
    request: ({ phase, sessionId, msisdn, dialled, entry, language }) => ({
      sessionId,
      step: STEPS[phase],
      msisdn,
      ...(phase === 'start' && { shortCode: dialled, language }),
      ...(STEPS[phase] === 'end' ? { reason: 'ok', exitCode: 0 } : { text: entry }),
    }),
    reply: (reply) => ({ text: reply.text('ussdMenu'), end: reply.flag('shouldClose') }),
  },
});
