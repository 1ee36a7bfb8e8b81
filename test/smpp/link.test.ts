import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { flow, loadSettings, networkPush, provide, sms, write } from 'starhash';
import { gatewayTests } from 'starhash/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { TAG } from '../../src/integrations/smpp/bodies.js';
import { COMMAND, responseTo, STATUS, writePdu } from '../../src/integrations/smpp/pdu.js';
import { smppGateway } from '../../src/server/gateways/formats/smpp.js';
import { SMPP_DIALECTS } from '../../src/server/settings/smpp-settings.js';
import { flowOf } from '../support/dialogues.js';
import { serve, tempFolder } from '../support/instance.js';
import { makeCertificate, until } from '../support/servers.js';
import { delivery, smppCentre } from '../support/smpp-centre.js';
import { needing, sharedSettings } from '../support/stores.js';

const { ask, secret, confirm, call, end } = flow();
const [OP, INFO, REFERENCE] = [TAG.ussdServiceOp, TAG.itsSessionInfo, TAG.userMessageReference];
const PHONE = '+233241234567';

const pay = write('pay', () => {});
const machine = flowOf({
  sum: ask('How much?', { save: 'sum', next: 'pin' }),
  pin: secret('PIN', { next: 'sure' }),
  sure: confirm(({ sum }) => `Pay ${sum}?`, { yes: 'pay', no: 'paid' }),
  pay: call(pay, { input: ({ sum }) => sum, done: 'paid' }),
  paid: end(({ sum }) => `Paid ${sum}.`),
});

async function linked(env = {}, { centre: given, binds = 1 } = {}) {
  const centre = given ?? (await smppCentre());
  onTestFinished(centre.close);
  const paid = vi.fn();
  let use;
  const connections = [{ name: 'spy', init: (context) => ({ use } = context) }];
  const settings = { ...(await sharedSettings()), SMPP_URL: centre.url, ...env };
  const start = () => serve({ machine, connections }, settings, { providers: [provide(pay, paid)] });
  const server = await start();
  const rebound = (count = 1) => until(() => centre.bound.length >= count, 'a bind');
  await rebound(binds);
  const get = async (path) => (await fetch(server.url + path)).text();
  const responseFor = (sequence) =>
    until(() => centre.pdus.find((pdu) => pdu.sequence === sequence && pdu.command >= 2 ** 31));
  return { centre, server, paid, start, rebound, get, responseFor, use };
}

async function toConfirm(phone, sum = '50') {
  await phone.dial();
  await phone.send(sum);
  expect((await phone.send('7391')).text).toContain(`Pay ${sum}?`);
  return phone;
}

describe.each([...SMPP_DIALECTS.map((DIALECT) => ({ DIALECT })), { DIALECT: 'plain', NUMBERED: true }])(
  'the dialect %j',
  (terms) => {
    for (const { name, run } of gatewayTests(smppGateway('smpp', { DATA_CODING: 0, ...terms }))) test(name, run);
  },
);

test('bad settings are named, and the password is not repeated', () => {
  const env = {
    SMPP_MTN_URL: 'smpp://shop:hunter/2@host:1',
    SMPP_URL: 'smpp://a:b@host:1',
    SMPP_DIALECT: 'x',
    SMPP_WINDOE: '1',
    SMS_PROVIDER: 'smpp',
  };
  expect(() => loadSettings(env)).toThrow(
    /^(?!.*hunter).*SMPP_MTN_URL must be like.*SMPP_DIALECT must be one of.*SMPP_SMS_SENDER.*mean SMPP_WINDOW/s,
  );
  expect(
    loadSettings({ NODE_ENV: 'production', PIN_ENCRYPTION_KEY: 'k'.repeat(32), SMPP_URL: env.SMPP_URL }).production,
  ).toBe(true);
});

needing('postgres')('an SMPP link', () => {
  test('serves a dialogue over two instances, shows its state, logs no secret, and unbinds', async () => {
    const { centre, server, start, rebound, paid, get } = await linked();
    const other = await start();
    await rebound(2);
    const closing = await (await toConfirm(centre.phone())).send('1');
    expect(closing).toMatchObject({
      text: 'Paid 50.',
      op: 17,
      serviceType: 'USSD',
      source: { number: '1234' },
      destination: { ton: 1 },
    });
    expect([closing.options.get(INFO).toString('hex'), paid.mock.calls.length]).toEqual(['2a07', 1]);
    // The same session number at once is a new dialogue.
    expect((await centre.phone().dial()).text).toContain('How much?');
    expect(JSON.parse(await get('/health')).smpp).toEqual({ smpp: 'bound' });
    expect(await get('/metrics')).toMatch(/starhash_smpp_bound\{gateway="smpp"\} 1\n/);
    expect((await fetch(`${server.url}/ussd/smpp`, { method: 'POST' })).status).toBe(404);
    await server.close();
    expect([centre.pdus.at(-1).command, centre.bound.length]).toEqual([COMMAND.unbind, expect.any(Number)]);
    expect([server, other].map((each) => each.logged().includes('"msg":"hop"'))).toEqual([true, true]);
    expect(server.logged() + other.logged()).not.toMatch(/hunter2|\b7391\b/);
  });

  test.each([
    ['tata', { [INFO]: 0x1234 }, { op: 2, info: '1235' }, { [OP]: 17 }],
    ['sixdee', { [INFO]: 0x1234 }, { op: 17, info: '1235' }, { [OP]: 129 }],
    ['mica', { [REFERENCE]: 0x1234 }, { op: 17, reference: '1234' }, { [OP]: 129 }],
    ['robi', { [INFO]: 0x1201 }, { op: 17, info: '1281' }, { [OP]: 18, [INFO]: 0x1280 }],
    ['huawei', {}, { op: 17 }, { [OP]: 129 }],
  ])('speaks %s', async (SMPP_DIALECT, ids, closing, drop) => {
    const { centre, get } = await linked({ SMPP_DIALECT });
    const say = (op, text, to) => centre.ask({ text, to, options: { ...ids, [OP]: op } });
    expect((await say(1, '', '*1234#')).text).toContain('How much?');
    const { op, options } = await say(18, '*');
    expect({
      op,
      info: options.get(INFO)?.toString('hex'),
      reference: options.get(REFERENCE)?.toString('hex'),
    }).toEqual(closing);
    await say(1, '*1234#');
    centre.deliver({ options: { ...ids, ...drop } });
    await until(async () => (await get('/metrics')).includes('result="dropped"'));
    expect([(await say(18, '50')).text, centre.submits.length]).toEqual([expect.stringContaining('expired'), 4]);
  });

  test('names several links, each with its addresses and charset, and one over TLS', async () => {
    const folder = tempFolder();
    const ca = makeCertificate(folder);
    const secure = await smppCentre({ tls: { cert: readFileSync(ca), key: readFileSync(join(folder, 'server.key')) } });
    onTestFinished(secure.close);
    const { centre } = await linked({
      SMPP_DATA_CODING: '3',
      SMPP_SOURCE_ADDRESS: '99',
      SMPP_DESTINATION_TON: '0',
      SMPP_BIG_TEL_URL: `smpps://shop:x@localhost:${secure.port}`,
      SMPP_BIG_TEL_TLS_CA: ca,
      GATEWAY_SMPP_BIG_TEL_UNICODE: 'true',
    });
    await until(() => secure.bound.length > 0);
    const echo = async (at, text, dataCoding) => {
      const phone = at.phone();
      await phone.dial();
      await at.ask({ text, dataCoding, options: { [OP]: 18, [INFO]: 0x2a02 } });
      return phone.send('7391');
    };
    const latin = await echo(centre, Buffer.from('é@', 'latin1'), 3);
    expect(latin).toMatchObject({ dataCoding: 3, source: { number: '99' }, destination: { ton: 0 } });
    expect(latin.bytes.toString('latin1')).toContain('Pay é@?');
    expect(await echo(secure, Buffer.from('ሰላም', 'utf16le').swap16(), 8)).toMatchObject({
      dataCoding: 8,
      text: expect.stringContaining('Pay ሰላም?'),
    });
  });

  test('refuses what is malformed, oversized or unknown, and its dialogues go on, also after it must reconnect', async () => {
    const { centre, responseFor, rebound } = await linked();
    const phone = centre.phone();
    await phone.dial();
    const sent = [
      centre.request(COMMAND.deliverSm, delivery({ text: '7391' }).subarray(0, -2)),
      centre.request(COMMAND.deliverSm, Buffer.alloc(100_000, 1)),
      centre.request(0x103),
      centre.request(COMMAND.enquireLink),
      centre.deliver({ text: 'An SMS' }),
    ];
    expect((await Promise.all(sent.map(responseFor))).map(({ command, status }) => [command, status])).toEqual([
      [responseTo(COMMAND.deliverSm), STATUS.badMessageLength],
      [COMMAND.genericNack, STATUS.badCommandLength],
      [COMMAND.genericNack, STATUS.badCommand],
      [responseTo(COMMAND.enquireLink), 0],
      [responseTo(COMMAND.deliverSm), 0],
    ]);
    const next = centre.next();
    const body = delivery({ text: '50', options: { [OP]: 18, [INFO]: 0x2a02 } });
    for (const byte of writePdu({ command: COMMAND.deliverSm, status: 0, sequence: 900, body })) {
      centre.write(Buffer.of(byte));
      await new Promise(setImmediate);
    }
    expect((await next).text).toContain('PIN');
    const [first] = centre.bound;
    centre.write(Buffer.alloc(16, 0xff));
    await until(() => !centre.bound.includes(first));
    await rebound();
    expect((await phone.send('7391')).text).toContain('Pay 50?');
  });

  test.each(['while it runs', 'before its screen is acknowledged', 'and the centre sends the Yes again'])(
    'pays once and gives the result when it is cut %s',
    async (when) => {
      const { centre, paid, rebound } = await linked();
      const phone = await toConfirm(centre.phone());
      if (when.startsWith('before')) {
        centre.statusFor = () => {
          centre.statusFor = () => 0;
          centre.cut();
        };
      } else {
        paid.mockImplementation(async () => {
          centre.cut();
          if (!when.endsWith('again')) return;
          await rebound();
          centre.deliver({ text: '1', options: { [OP]: 18, [INFO]: 0x2a06 } });
        });
      }
      expect([(await phone.send('1')).text, paid.mock.calls.length]).toEqual(['Paid 50.', 1]);
    },
  );

  test('does not send a screen again once its answer has come', async () => {
    const { centre, rebound, server } = await linked();
    const phone = centre.phone();
    await phone.dial();
    centre.statusFor = () => {
      centre.statusFor = () => 0;
      centre.cut();
    };
    void phone.send('50');
    await until(() => centre.bound.length === 0);
    await rebound();
    await phone.send('7391');
    await server.close();
    expect(centre.submits.map(({ text }) => text.split('\n')[0])).toEqual(['How much?', 'Pay 50?']);
  });

  test('drops a zero that ends a text, but not the @ that ends an entry', async () => {
    const { centre } = await linked();
    const phone = centre.phone();
    expect((await phone.dial(Buffer.from('*1234#\0'))).text).toContain('How much?');
    await centre.ask({ text: Buffer.from('50\0'), dataCoding: 1, options: { [OP]: 18, [INFO]: 0x2a02 } });
    expect((await phone.send('7391')).text).toContain('Pay 50?');
    await toConfirm(centre.phone('233240000002'), 'a@');
  });

  test('keeps to its window, and sends again what was throttled', async () => {
    const { centre, get } = await linked({ SMPP_WINDOW: '2' });
    const held = [];
    centre.statusFor = (pdu) => void held.push(pdu);
    const screens = [1, 2, 3, 4, 5].map((last) => centre.phone(`23324000000${last}`).dial());
    await until(async () => (await get('/metrics')).includes('starhash_smpp_queued{gateway="smpp"} 3'));
    await until(() => held.length === 2);
    centre.statusFor = () => 0;
    for (const [index, { sequence }] of held.entries())
      centre.write(
        writePdu({ command: responseTo(COMMAND.submitSm), status: [0x58, 0x14][index], sequence, body: Buffer.of() }),
      );
    await Promise.all(screens);
    expect(centre.submits).toHaveLength(5);
  });

  test('says why a bind is refused, binds when it may, and leaves a centre that has gone silent', async () => {
    const given = await smppCentre();
    given.statusFor = () => 0x0e;
    const { centre, server, get, rebound } = await linked(
      { SMPP_KEEP_ALIVE_SECONDS: '1' },
      { centre: given, binds: 0 },
    );
    await until(() => server.logged().includes('the password is wrong'));
    expect(JSON.parse(await get('/health')).smpp).toEqual({ smpp: 'refused' });
    centre.statusFor = ({ command }) => (command === COMMAND.enquireLink ? undefined : 0);
    await rebound();
    await until(() => server.logged().includes('the centre does not answer'));
    await until(async () => /event="binds"\} [2-9]/.test(await get('/metrics')));
  });

  test('sends SMS, and a long one is delivered only when all of its parts are', async () => {
    const { centre, use, get, responseFor } = await linked({
      SMS_PROVIDER: 'smpp',
      SMPP_SMS_SENDER: 'Shop',
      SMPP_DECIMAL_RECEIPTS: 'true',
    });
    await use(sms).send(PHONE, 'x'.repeat(200));
    const stored = async () => JSON.parse(await get('/api/sms')).messages[0];
    await until(async () => (await stored()).status === 'accepted');
    const part = { esmClass: 0x40, registeredDelivery: 1, source: { ton: 5, number: 'Shop' }, op: undefined };
    expect(centre.submits).toMatchObject([part, part]);
    const after = async (id, state) => {
      await responseFor(
        centre.deliver({ esmClass: 4, text: `id:${id} sub:001 stat:${state} err:000 Text:stat:REJECTD` }),
      );
      return (await stored()).delivery;
    };
    expect([await after('0000000160', 'DELIVRD'), await after(161, 'DELIVRD')]).toEqual(['pending', 'delivered']);

    centre.statusFor = () => void centre.cut();
    await use(sms).send(PHONE, 'Lost');
    await until(async () => (await stored()).status === 'unknown');
  });

  test('starts a dialogue with a phone, and says if the centre refuses', async () => {
    const { centre, use } = await linked();
    await use(networkPush).start(PHONE, '*1234#');
    const [{ text, op, options }] = centre.submits;
    expect([text, op]).toEqual([expect.stringContaining('How much?'), 2]);
    expect((await centre.phone(undefined, options.get(INFO)[0]).send('50')).text).toContain('PIN');
    centre.statusFor = () => 0x0b;
    await expect(use(networkPush).start('+233240000002', '*1234#')).rejects.toThrow('refused the push with 0x0b');
    await expect(use(networkPush).start(PHONE, '*9#')).rejects.toThrow('unknownCode');
  });
});
