import { defineGateway, type Gateway } from '../../../engine/gateway/define-gateway.js';
import { InvalidRequestError } from '../../../engine/gateway/exchange.js';
import type { Fields } from '../../../engine/gateway/fields.js';
import { withoutSignals } from './message.js';

const TIME = 'dateTime.iso8601';
const TYPES = ['string', 'int', 'i4', 'boolean', 'double'];
// Where no `response` marks a dial, a plain entry must not pass for a shortcut once its session is gone.
const LIKE_DIAL = /^$|^\*.|#$/;

/** A struct's members. A value with no type is text. */
function membersOf(message: Fields, root: string): Record<string, string> {
  const members = message.list(`${root}.params.param.value.struct.member`).map((member) => {
    const typed = TYPES.map((type) => member.echo(`value.${type}`)).find((value) => value !== '');
    return [String(member.echo('name')), String(typed ?? member.echo('value'))];
  });
  return Object.fromEntries(members);
}

function structOf(members: Readonly<Record<string, unknown>>, at: number): object {
  const time = {
    name: 'TransactionTime',
    value: { [TIME]: new Date(at).toISOString().slice(0, 19).replaceAll('-', '') },
  };
  const texts = Object.entries(members).map(([name, string]) => ({ name, value: { string } }));
  return { param: { value: { struct: { member: [time, ...texts] } } } };
}

const flatten = (request: Fields): Record<string, string> => membersOf(request, 'methodCall');

/** `handleUSSDRequest`, whatever the method is called at a site. */
export const xmlrpc: Gateway = defineGateway({
  name: 'xmlrpc',
  format: 'xml',
  flatten,
  decode(call) {
    const request = call.with(flatten(call));
    const caller = { sessionId: request.text('TransactionId'), phone: request.text('MSISDN') };
    const typed = request.optional('USSDRequestString') ?? '';
    const isMarked = request.optional('response') !== undefined;
    const entry = { ...caller, phase: 'entry', entry: typed } as const;
    if (isMarked ? request.flag('response') : !LIKE_DIAL.test(typed)) return entry;
    const code = request.text('USSDServiceCode').replace(/^\*|#$/g, '');
    if (!code) throw new InvalidRequestError('USSDServiceCode', 'is empty');
    // On a dial it is what follows the code, and at some sites the code as well.
    const whole = new RegExp(`^\\*${code.replace(/\W/g, '\\$&')}[*#]`).test(typed);
    const dial = { serviceCode: code, dialled: whole ? typed : `*${code}*${typed}` };
    return isMarked ? { ...caller, ...dial, phase: 'start' } : { ...entry, ...dial, mayBeDial: true };
  },
  encode({ text, end, at }, call) {
    const id = call.with(flatten(call)).echo('TransactionId');
    const members = { TransactionId: id, USSDResponseString: text, action: end ? 'end' : 'request' };
    return { methodResponse: { params: structOf(members, at) } };
  },
  simulate: {
    request: withoutSignals(({ phase, sessionId, msisdn, dialled, entry }) => {
      const [, code, rest] = /^\*?([^*#]*)(.*)/s.exec(dialled) ?? [];
      const members = {
        TransactionId: sessionId,
        MSISDN: msisdn,
        USSDServiceCode: code,
        USSDRequestString: phase === 'start' ? rest : entry,
        response: String(phase !== 'start'),
      };
      return { methodCall: { methodName: 'handleUSSDRequest', params: structOf(members, 0) } };
    }),
    reply(response) {
      const reply = response.with(membersOf(response, 'methodResponse'));
      return {
        text: reply.text('USSDResponseString'),
        end: reply.oneOf('action', { request: false, end: true, notify: true }),
      };
    },
  },
});
