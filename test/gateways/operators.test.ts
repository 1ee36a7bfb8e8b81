import { flow, remote } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { withoutEntries } from '../../src/engine/runtime/raw-request.js';
import { allGateways, findGateway } from '../../src/server/gateways/formats/index.js';
import { flowOf } from '../support/dialogues.js';
import { httpStub } from '../support/http-stub.js';
import { serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, sharedSettings } from '../support/stores.js';

const { menu, ask, secret, end } = flow();
const machine = flowOf({
  top: menu('Top', [{ label: 'Pay', next: 'sum' }]),
  sum: ask('Sum', { save: 'sum', next: 'pin' }),
  pin: secret('PIN', { next: 'bye' }),
  bye: end(({ sum }) => `Paid ${sum}`),
});

describe('Flares', () => {
  test("takes the code's digits at a prompt for an entry", async () => {
    const phone = testPhone(machine, { gateway: 'flares' });
    await phone.dial().send('1').moveClock(30_000).send('1234', '7391').expectEnd('Paid 1234');
  });

  test.each(['50', '1234', '1234*1', ''])('does not take %j for a dial once the session has expired', async (entry) => {
    const phone = testPhone(
      { machine, shortcuts: ['1'] },
      { gateway: 'flares', settings: { SESSION_TTL_SECONDS: '60' } },
    );
    await phone.dial().send('1').moveClock(90_000).send(entry).expectEnd('expired');
  });

  test('does not log an entry whose session is forgotten', async () => {
    const phone = testPhone(machine, { gateway: 'flares' });
    await phone.dial().send('1', '50').moveClock(3_600_000).send('7391').expectEnd('expired');
    expect(phone.problems()).toEqual([]);
  });
});

test.each([
  ['flares', 'SessionID:session,input:text'],
  ['flares-xml', 'subscriberInput:input,msisdn:phone'],
  ['xmlrpc', 'TransactionId:SessionId,USSDRequestString:Text'],
  ['advanta', 'INPUT:text'],
])("%s takes a site's own names", async (gateway, GATEWAY_FIELDS) => {
  const seen = [];
  const middleware = [(hop, next) => seen.push(hop.request()) && next()];
  await testPhone({ machine, middleware }, { gateway, settings: { GATEWAY_FIELDS } })
    .dial()
    .send('1', '50', '7391')
    .expectEnd('Paid 50');
  expect(JSON.stringify(seen)).not.toMatch(/\b(7391|50|input|text)\b/i);
});

test.each([...allGateways().keys()])("middleware reads %s's request, but no entry", async (gateway) => {
  const seen = [];
  const middleware = [(hop, next) => seen.push(JSON.stringify(hop.request())) && next()];
  await testPhone({ machine, middleware, shortcuts: ['1*?'] }, { gateway })
    .dial('*1234*1*8506#')
    .send('7391');
  expect(seen).toEqual(Array(2).fill(expect.stringContaining('241234567')));
  expect(seen.join().replace(/[\da-f-]{36}/g, '')).not.toMatch(/8506|7391/);
});

test('a field that merely equals a key stays, and one that repeats a longer entry goes', () => {
  const seen = (entry) =>
    withoutEntries(findGateway('nalo'), { entry }, { USERID: '1', userdata: entry, HISTORY: `2*${entry}` });
  expect([seen('1'), seen('7391')]).toEqual([{ USERID: '1', HISTORY: '2*1' }, { USERID: '1' }]);
});

test.each(['ola', 'original'])('a request to a backend in the format %s has a provider', async (format) => {
  const { url, requests } = await httpStub(() => ({ output: ['Next'], end_session: false }));
  await testPhone(remote({ id: 'far', url, format }), { gateway: 'ola', phone: '+258841234567' })
    .dial()
    .send('1');
  expect(requests.map(({ json }) => json.provider)).toEqual(['unknown', 'unknown']);
});

needing('postgres')('over HTTP', () => {
  test('Flares proves itself by its password, needs no session id, and says by a header when it closes', async () => {
    const { url } = await serve({ machine }, { ...(await sharedSettings()), GATEWAY_FLARES_SECRET: 'pw' });
    async function get(input, password = 'pw') {
      const response = await fetch(
        `${url}/ussd/flares?userid=shop&password=${password}&MSISDN=256700000001&input=${input}`,
      );
      return `${response.status} ${response.headers.get('freeflow')} ${(await response.text()).split('\n')[0]}`;
    }
    expect([await get('1234', 'no'), await get('1234'), await get('1'), await get('*'), await get('1234')]).toEqual([
      expect.stringMatching(/^403 FB/),
      '200 FC Top',
      '200 FC Sum',
      '200 FB Thank you. Goodbye.',
      '200 FC Top',
    ]);
  });

  test("Infobip's status and end find the session with no phone", async () => {
    const { url } = await serve({ machine }, await sharedSettings());
    const call = async (method, step, body) =>
      (await fetch(`${url}/ussd/infobip/session/a%20b/${step}`, { method, body: JSON.stringify(body) })).json();
    const isActive = async () => (await call('GET', 'status')).sessionActive;
    expect(await isActive()).toBe(false);
    await call('POST', 'start', { msisdn: '385900000001', text: '' });
    await until(isActive);
    expect(await call('PUT', 'end', { reason: 'ok', exitCode: 0 })).toEqual({
      responseExitCode: 200,
      responseMessage: '',
    });
    expect(await isActive()).toBe(false);
  });

  test.each(['flares', 'flares-xml', 'xmlrpc', 'infobip', 'safaricom', 'smpp'])(
    'the simulator plays %s',
    async (gateway) => {
      const { url } = await serve({ machine }, await sharedSettings());
      const call = { gateway, sessionId: 's1', phone: '+233241234567', serviceCode: '*1234#' };
      const hop = async (phase, ...texts) => {
        const body = JSON.stringify({ ...call, phase, entries: texts.map((text) => ({ text, secret: false })) });
        return (await fetch(`${url}/simulator/hop`, { method: 'POST', body })).json();
      };
      await hop('start');
      expect(await hop('entry', '1')).toMatchObject({ text: expect.stringMatching(/^Sum/), end: false, flows: [{}] });
      expect((await hop('hangup', '1')).error).toBeUndefined();
    },
  );
});
