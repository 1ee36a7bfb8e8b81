import { defineGateway, type Gateway } from '../../../engine/gateway/define-gateway.js';
import { readMessage } from './message.js';

/** `request_id` tells no repeats: in some set-ups the application chooses it. */
export const beem: Gateway = defineGateway({
  name: 'beem',
  format: 'json',
  callingCode: '255',
  decode: (request) => ({
    ...readMessage(
      request,
      'payload.response',
      request.oneOf('command', { initiate: 'start', continue: 'entry', terminate: 'hangup' }),
    ),
    sessionId: request.text('session_id'),
    phone: request.text('msisdn'),
    network: request.optional('operator'),
  }),
  encode: ({ text, end }, request) => ({
    msisdn: request.echo('msisdn'),
    operator: request.echo('operator'),
    session_id: request.echo('session_id'),
    command: end ? 'terminate' : 'continue',
    payload: { request_id: request.echo('payload.request_id'), request: text },
  }),
  simulate: {
    request: ({ phase, msisdn, network, sessionId, number, entry }) => ({
      command: { start: 'initiate', entry: 'continue', hangup: 'terminate', timeout: 'terminate' }[phase],
      msisdn,
      operator: network?.toLowerCase(),
      session_id: sessionId,
      payload: { request_id: number - 1, response: phase === 'entry' ? entry : 0 },
    }),
    reply: (reply) => ({
      text: reply.text('payload.request'),
      end: reply.oneOf('command', { continue: false, terminate: true }),
    }),
  },
});
