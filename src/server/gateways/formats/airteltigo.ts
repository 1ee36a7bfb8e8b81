import { defineGateway, type Gateway } from '../../../engine/gateway/define-gateway.js';
import type { Fields } from '../../../engine/gateway/fields.js';
import { toAsciiDigits } from '../../../engine/text/digits.js';
import { bareCode, messageOf, readMessage, withoutSignals } from './message.js';

const IN = 'USSDDynMenuRequest';
const OUT = 'USSDDynMenuResponse';
const DIAL_STRING = /^(?:\*|%2a)[*\s]*\d.*(?:#|%23)$/i;

function isNew(request: Fields): boolean {
  const flag = request
    .list(`${IN}.dataSet.param`)
    .find((param) => (param.optional('id') ?? param.optional('name')) === 'IS_NEW_REQ');
  // What later requests carry is not known, so with no flag only a dial string starts a dialogue.
  return flag ? flag.optional('value') === '1' : DIAL_STRING.test(toAsciiDigits(request.text(`${IN}.userData`)));
}

/** `requestId` tells no repeats: some deployments keep it for a whole dialogue. */
export const airteltigo: Gateway = defineGateway({
  name: 'airteltigo',
  format: 'xml',
  callingCode: '233',
  decode: (request) => ({
    ...readMessage(request, `${IN}.userData`, isNew(request) ? 'start' : 'entry'),
    sessionId: request.optional(`${IN}.sessionId`) || request.text(`${IN}.requestId`),
    phone: request.text(`${IN}.msisdn`),
    serviceCode: request.optional(`${IN}.starCode`),
    network: 'AIRTEL-TIGO',
  }),
  encode: ({ text, end, at }, request) => ({
    [OUT]: {
      ...Object.fromEntries(
        ['requestId', 'sessionId', 'msisdn', 'starCode'].map((name) => [name, request.echo(`${IN}.${name}`)]),
      ),
      langId: 1,
      encodingScheme: 0,
      dataSet: { param: { id: 1, value: text, rspFlag: end ? 2 : 1, appendIndex: 0, default: 1 } },
      ErrCode: 1,
      timeStamp: new Date(at).toISOString().slice(0, 19).replaceAll('-', '/').replace('T', ' '),
    },
  }),
  simulate: {
    request: withoutSignals((turn) => ({
      [IN]: {
        requestId: turn.requestId,
        sessionId: turn.sessionId,
        msisdn: turn.msisdn,
        starCode: bareCode(turn),
        dataSet: { param: { id: 'IS_NEW_REQ', value: turn.phase === 'start' ? 1 : 0 } },
        userData: messageOf(turn),
      },
    })),
    reply: (reply) => ({
      text: reply.text(`${OUT}.dataSet.param.value`),
      end: reply.oneOf(`${OUT}.dataSet.param.rspFlag`, { 1: false, 2: true }),
    }),
  },
});
