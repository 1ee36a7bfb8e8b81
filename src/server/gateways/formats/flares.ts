import { defineGateway, type Gateway, type Turn } from '../../../engine/gateway/define-gateway.js';
import { toServiceCode } from '../../../engine/gateway/names.js';

const STATES = { fc: false, fb: true } as const;

const stateOf = (end: boolean): string => (end ? 'FB' : 'FC');

/** Flares leaves the opening `*` and the closing `#` off a dial string. */
const inputOf = ({ phase, dialled, entry }: Turn): string => (phase === 'start' ? dialled.slice(1, -1) : entry);

const isOver = ({ phase }: Turn): boolean => phase === 'hangup' || phase === 'timeout';

/** Comviva Flares, as a query. Nothing marks its dial. */
export const flares: Gateway = defineGateway({
  name: 'flares',
  format: 'query',
  secretField: 'password',
  decode(request) {
    const caller = { sessionId: request.optional('SessionID') || undefined, phone: request.text('MSISDN') };
    if (request.optional('clean') !== undefined) return { ...caller, phase: 'hangup' };
    const entry = request.text('input');
    const dialled = toServiceCode(entry);
    return { ...caller, phase: 'entry', entry, dialled, mayBeDial: dialled !== undefined || entry === '' };
  },
  encode: ({ text }, request) => (request.echo('clean') === '' ? text : ''),
  headers: ({ end }) => ({ Freeflow: stateOf(end), charge: 'N', amount: '0' }),
  simulate: {
    request: (turn) =>
      isOver(turn)
        ? { msisdn: turn.msisdn, SessionID: turn.sessionId, clean: 'clean-session', error: 522 }
        : { MSISDN: turn.msisdn, SessionID: turn.sessionId, input: inputOf(turn) },
    reply: (_, text, headers) => ({ text, end: headers.oneOf('Freeflow', STATES) }),
  },
});

export const flaresXml: Gateway = defineGateway({
  name: 'flares-xml',
  format: 'xml',
  decode(request) {
    const caller = { sessionId: request.text('request.sessionId'), phone: request.text('request.msisdn') };
    const isCleanUp = ['newRequest', 'subscriberInput'].every(
      (name) => request.optional(`request.${name}`) === undefined,
    );
    if (isCleanUp) return { ...caller, phase: 'hangup' };
    const input = request.text('request.subscriberInput');
    if (!request.flag('request.newRequest')) return { ...caller, phase: 'entry', entry: input };
    return { ...caller, phase: 'start', dialled: input || undefined };
  },
  encode: ({ text, end }, request) => ({
    response: {
      msisdn: request.echo('request.msisdn'),
      applicationResponse: text,
      freeflow: { freeflowState: stateOf(end), freeflowCharging: 'N', freeflowChargingAmount: 0 },
    },
  }),
  simulate: {
    request(turn) {
      const caller = { msisdn: turn.msisdn, sessionId: turn.sessionId };
      const pull = { newRequest: Number(turn.phase === 'start'), subscriberInput: inputOf(turn) };
      return {
        request: isOver(turn)
          ? { '@type': 'cleanup', ...caller, statusCode: 523 }
          : { '@type': 'pull', ...caller, ...pull },
      };
    },
    reply: (reply) => ({
      text: reply.text('response.applicationResponse'),
      end: reply.oneOf('response.freeflow.freeflowState', STATES),
    }),
  },
});
