import { clock, provide, smsOptOuts, smsProvider } from 'starhash';
import { expect, onTestFinished, test } from 'vitest';
import { MalformedError, readShortMessage } from '../../src/integrations/smpp/bodies.js';
import { readInbound } from '../../src/integrations/smpp/inbound.js';
import { COMMAND, STATUS } from '../../src/integrations/smpp/pdu.js';
import { startJsmpp } from '../support/jsmpp.js';
import { until } from '../support/servers.js';
import { delivery, smppCentre } from '../support/smpp-centre.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { ask, echoApp, onServer } from './support.js';

const PHONE = '+233241234567';
const MINUTE = 60_000;
const ucs2 = (text) => Buffer.from(text, 'utf16le').swap16();
const hex = (text) => Buffer.from(text).toString('hex');
const read = (message) => readInbound(readShortMessage(delivery(message)), 'smpp', { dataCoding: 15, charset: 'gsm' });
const withHeader = (header, text) => ({
  esmClass: 0x40,
  text: Buffer.concat([Buffer.of(header.length, ...header), Buffer.from(text)]),
});

test.each([
  [0, '001b65', '@€'],
  [1, '40', '@'],
  [3, 'e9', 'é'],
  [6, 'b4d0', 'Да'],
  [7, 'ebef', 'כן'],
  [8, '1200', 'ሀ'],
  [0x11, '00', '@'],
  [0x19, '1200', 'ሀ'],
  [0xf1, '00', '@'],
  [2, '41', undefined],
  [4, '41', undefined],
  [0x15, '41', undefined],
  [0x20, '41', undefined],
  [0xf5, '41', undefined],
])('data_coding %i reads %s as %s', (dataCoding, bytes, text) => {
  const sms = read({ dataCoding, text: Buffer.from(bytes, 'hex') });
  expect(sms?.decode(sms.bytes)).toBe(text);
});

test('a header is read as far as it makes sense', () => {
  expect(read(withHeader([0x24, 1, 1, 0, 3, 7, 2, 1], 'a')).part).toMatchObject({ number: 1, count: 2 });
  for (const numbers of [
    [0, 0],
    [1, 1],
    [2, 3],
    [2, 0],
  ])
    expect(read(withHeader([0, 3, 7, ...numbers], 'a'))).toMatchObject({ part: undefined, bytes: Buffer.from('a') });
  expect(read(withHeader([5, 4, 11, 132, 35, 240], 'a'))).toBeUndefined();
  expect(read({ esmClass: 0x20, text: 'STOP' })).toBeUndefined();
  for (const message of [withHeader([0, 3, 7], 'abc'), withHeader([0], 'a'), { esmClass: 0x40, text: Buffer.of(9, 0) }])
    expect(() => read(message)).toThrow(MalformedError);
});

needing('postgres', 'jsmpp')('from a centre built on jsmpp', () => {
  test('an SMS comes by deliver_sm or data_sm, whole or in parts', async () => {
    const centre = await startJsmpp();
    onTestFinished(centre.stop);
    const { keywords, heard } = echoApp();
    await onServer({ keywords }, { ...(await sharedSettings()), SMPP_URL: centre.url, SMPP_SMS_INBOUND: 'true' });
    await centre.read('state BOUND_TRX');
    const long = 'x'.repeat(400);
    const cut = ucs2('echo ሰላም😀').toString('hex');
    const sar = (number) => ({ 524: '0102', 526: '02', 527: number });
    for (const sms of [
      { text: hex('Echo plain') },
      { command: 'data', options: { 1060: hex(`echo ${long}`) } },
      { esmClass: 0x40, text: `050003070202${hex('header')}` },
      { esmClass: 0x40, text: `050003070201${hex('echo short-')}` },
      // The emoji is cut in two.
      { esmClass: 0x40, dataCoding: 8, text: `06080401070201${cut.slice(0, -4)}` },
      { esmClass: 0x40, dataCoding: 8, text: `06080401070202${cut.slice(-4)}` },
      { text: hex('echo by-'), options: sar('01') },
      { command: 'data', options: { ...sar('02'), 1060: hex('sar') } },
    ])
      await centre.deliverSms(sms);
    await until(() => heard.length === 5);
    expect(heard.sort()).toEqual(['by-sar', 'plain', 'short-header', long, 'ሰላም😀']);
  });
});

needing('postgres')('over SMPP', () => {
  async function site(count, more = { SMPP_SMS_INBOUND: 'true' }) {
    const centre = await smppCentre();
    onTestFinished(centre.close);
    const env = { ...(await sharedSettings()), SMPP_URL: centre.url, GATEWAY_SMPP_COUNTRY: 'GH', ...more };
    const { keywords, heard } = echoApp();
    const time = { aheadMs: 0 };
    const app = { keywords, providers: [provide(clock, () => Date.now() + time.aheadMs)] };
    const servers = [];
    while (servers.length < count) servers.push(await onServer(app, env));
    await until(() => centre.bound.length === count);
    const statusOf = async (sequence) =>
      (await until(() => centre.pdus.find((pdu) => pdu.sequence === sequence && pdu.command >= COMMAND.genericNack)))
        .status;
    const sql = (text) => query(env.DATABASE_URL, text);
    const started = async () => (await sql("select from starhash_sms_in where outcome = 'flow'")).length;
    return { centre, servers, heard, time, sql, started, statusOf, deliver: (sms) => statusOf(centre.deliver(sms)) };
  }

  test('a link takes none unless it is told to', async () => {
    const { centre, deliver, statusOf, sql } = await site(1, {});
    expect(await deliver({ text: 'STOP' })).toBe(STATUS.ok);
    expect(await statusOf(centre.request(COMMAND.dataSm, Buffer.alloc(10)))).toBe(STATUS.badCommand);
    expect(await sql('select from starhash_sms_in')).toEqual([]);
  });

  test('parts and repeats may come to any instance, and nothing is acknowledged before it is stored', async () => {
    const { centre, servers, heard, time, sql, started, deliver, statusOf } = await site(2);
    const part = (number, text) => withHeader([0, 3, 9, 3, number], text);
    const parts = [part(3, 'c'), part(1, 'echo a'), part(2, 'b')];
    await Promise.all([...parts, ...parts].map(deliver));
    await deliver(parts[0]);
    await until(() => heard.length > 0);
    expect([heard, await started(), await sql('select from starhash_sms_part')]).toEqual([['abc'], 1, []]);

    // A message that lost a part lends none to the next one with its reference.
    for (const each of [part(1, 'echo old'), part(2, 'old'), part(1, 'echo x'), part(3, 'z'), part(2, 'y')])
      await deliver(each);
    await until(() => heard.length > 1);
    expect(heard[1]).toBe('xyz');

    const sms = { phone: '0241234567', text: 'echo again' };
    await sql('alter table starhash_sms_in add constraint broken check (false) not valid');
    expect(await deliver(sms)).toBe(STATUS.tryLater);
    await sql('alter table starhash_sms_in drop constraint broken');

    // The link breaks before the centre shows that it has read the acknowledgement.
    const isAllConfirmed = async () =>
      (await sql("select from starhash_sms_seen where until > now() + interval '1 day'")).length === 0;
    await until(isAllConfirmed);
    centre.statusFor = ({ command }) => (command === COMMAND.enquireLink ? undefined : 0);
    await deliver(sms);
    centre.cut();
    centre.statusFor = () => 0;
    time.aheadMs = 60 * MINUTE;
    await until(() => centre.bound.length === 2);
    await deliver(sms);
    await until(isAllConfirmed);
    await deliver(sms);
    expect(await started()).toBe(3);
    time.aheadMs += 6 * MINUTE;
    await deliver(sms);
    expect(await started()).toBe(4);

    const [socket] = centre.bound;
    await Promise.all(['STOP', 'START', 'STOP'].map((text) => statusOf(centre.deliver({ text }, socket))));
    expect(await servers[0].use(smsOptOuts).has(PHONE)).toBe(true);
    expect(await deliver({ phone: '4040', text: 'echo robot' })).toBe(STATUS.ok);
    expect(await started()).toBe(4);

    await deliver({ ...part(1, 'my pin 7391x'), phone: '233240000001' });
    expect((await ask(servers[0], 'POST /api/callers/+233240000001/export')).body.smsParts).toHaveLength(1);
    expect(
      JSON.stringify(await sql('select * from starhash_sms_part')) + servers.map(({ logged }) => logged()),
    ).not.toContain('7391x');
    expect((await ask(servers[0], 'DELETE /api/callers/+233240000001')).body).toMatchObject({
      erased: { smsParts: 1 },
      stillIn: [],
    });
  });

  test('a code goes before the optional messages that wait for the link', async () => {
    const { centre, servers } = await site(1, { SMS_PROVIDER: 'smpp', SMPP_SMS_SENDER: 'BANK', SMPP_WINDOW: '1' });
    const send = (text, optional) => servers[0].use(smsProvider).send({ to: PHONE, text, optional });
    await Promise.all([send('News 1', true), send('News 2', true), send('Code')]);
    expect(centre.submits.map(({ text }) => text)).toEqual(['News 1', 'Code', 'News 2']);
  });
});
