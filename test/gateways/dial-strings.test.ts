import { flow } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { fieldsOf } from '../../src/integrations/remote/play-gateway.js';
import { decodeRequest } from '../../src/server/gateways/decode-request.js';
import { findGateway } from '../../src/server/gateways/formats/index.js';
import { engine } from '../support/engine.js';

const { machine, menu, ask, end } = flow();
const shared = machine({
  id: 'shared',
  initial: 'top',
  states: {
    top: menu((_, { caller }) => `Top of ${caller.serviceCode}`, [{ label: 'Buy', next: 'sum' }]),
    sum: ask('How much?', { save: 'sum', next: 'bought' }),
    bought: end(({ sum }) => `Bought ${sum}`),
  },
});
const app = {
  machine: machine({ id: 'main', initial: 'top', states: { top: end('Default') } }),
  serviceCodes: { '*384*123#': shared },
  shortcuts: ['*384*123*1*?#'],
};

describe.each(['ixo', 'africastalking', 'nalo', 'arkesel', 'hubtel', 'mtn', 'telecel', 'airteltigo', 'southpawsl'])(
  'through %s',
  (gateway) => {
    const dial = (dialled, settings?) => testPhone(app, { gateway, settings }).dial(dialled);

    test.each([
      '*384*123*#',
      '**384**123#',
      '* 384 * 123 #',
      '*384*123%23',
      '%2A384%2a123%2523',
      '*384*123##',
      '\u200f*٣٨٤*١٢٣#',
      '＊３８４＊１２３＃',
    ])('%s is *384*123#', async (dialled) => {
      await dial(dialled).expect('Top of *384*123#');
    });

    test('a shortcut is tidied too', async () => {
      await dial('*384*123*١**٥٠*#').expectEnd('Bought 50');
    });

    test.each(['*999*#', '*abc#', '*99#9#', '*#', '*384*12x#', '*384#'])('%s gets the polite end', async (dialled) => {
      await dial(dialled).expectEnd('not in use');
    });

    test('GATEWAY_SERVICE_CODE gives a shared code its channel, and no other code', async () => {
      const settings = { [`GATEWAY_${gateway.toUpperCase()}_SERVICE_CODE`]: '*384*123#' };
      await dial('*384#', settings).expect('Top of *384*123#').send('1', '5').expectEnd('Bought 5');
      await dial('*384*999#', settings).expectEnd('not in use');
      await dial('*1234#', settings).expectEnd('Default');
    });
  },
);

test('through moov, a code that cannot be read gets the polite end', async () => {
  await testPhone(app, { gateway: 'moov' }).dial('*abc#').expectEnd('not in use');
  await testPhone(app, { gateway: 'moov' }).dial('*384*123*#').expect('Top of *384*123#');
});

test.each([
  [['98*1', '98*0*98*50'], 'Bought 50'],
  [['1', '98'], 'Bought 98'],
  [['1', '98*98'], 'Bought 98'],
  [['1', '198*5'], 'Bought 198*5'],
  [['98', '1', '5'], 'Bought 5'],
  [['98**'], 'Goodbye'],
])("with a network's paging keys, adding %j to the text ends in %s", async (added, closing) => {
  const phone = testPhone(app, { gateway: 'africastalking', settings: { GATEWAY_AFRICASTALKING_PAGING_KEYS: '98,0' } });
  await phone.dial('*384*123#');
  for (const part of added) await phone.send(part).repeat();
  await phone.expectEnd(closing);
});

test('with no setting, 98 is part of the entry', async () => {
  await testPhone(app).dial('*384*123#').send('1', '98*5').expectEnd('Bought 98*5');
});

test('the log says what to set for a code without its channel, and never holds what follows a code', async () => {
  const { send, logged } = engine(app);
  await send({ phase: 'start', serviceCode: '*384#' }, 'hubtel-legacy');
  await send({ phase: 'start', dialled: '*384*7391#' });
  await send({ phase: 'start', dialled: '*x*7391#' });
  expect(logged[0].message).toContain('set GATEWAY_HUBTEL_LEGACY_SERVICE_CODE=*384*123#');
  expect(JSON.stringify(logged)).not.toContain('7391');
});

test("a gateway's own id for a service names no code", async () => {
  expect((await engine(app).send({ phase: 'start', serviceCode: 'f3a9-c2' })).text).toBe('Default');
});

test.each(['hubtel', 'hubtel-legacy'])('a Favorite is a dial on %s', (name) => {
  const body = '{"Type":"Favorite","Mobile":"233241234567","SessionId":"s","ServiceCode":"713","Message":"*713#"}';
  const request = fieldsOf({ body, contentType: 'application/json' });
  expect(decodeRequest(findGateway(name), request)).toMatchObject({ phase: 'start', dialled: '*713#' });
});

test("Telecel's request may have the root <request>", () => {
  const body = '<request><msisdn>233201234567</msisdn><sessionid>007</sessionid><type>2</type><msg>1</msg></request>';
  const [telecel, request] = [findGateway('telecel'), fieldsOf({ body, contentType: 'text/xml' })];
  expect(decodeRequest(telecel, request)).toMatchObject({ phase: 'entry', entry: '1', sessionId: '007' });
  expect(telecel.encode({ text: 'Hi', end: false }, request)).toEqual({
    ussd: { msisdn: '233201234567', sessionid: '007', type: 2, msg: 'Hi' },
  });
});
