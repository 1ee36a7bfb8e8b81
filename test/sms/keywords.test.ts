import { defineApp, flow, flows, smsInbox, write } from 'starhash';
import { createMachine } from 'starhash/xstate';
import { describe, expect, test } from 'vitest';
import { Keywords } from '../../src/engine/runtime/keywords.js';
import { removeReceivedSms } from '../../src/server/background/retention.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { ask, echoApp, inProcess, onServer } from './support.js';

const PHONE = '+233241234567';
const SECRET = 'a-secret-of-some-length';
const DAY = 86_400_000;
const { machine, call, confirm, end } = flow();
const plain = (id) => machine({ id, initial: 'bye', states: { bye: end('Bye') } });

describe('a keyword', () => {
  const keywords = new Keywords({
    JOIN: plain('join'),
    Prêt: plain('loan'),
    ዋጋ: plain('price'),
    12: plain('n'),
    ACHA: 'stop',
  });

  test.each([
    ['join Ama  Mensah', 'JOIN Ama|Mensah'],
    ['\n "Join", Ama\r\nMensah\0', 'JOIN Ama|Mensah'],
    ['JOIN:Ama', 'JOIN Ama'],
    ['\u200fｊｏｉｎ -5 ١٢', 'JOIN -5|12'],
    ['PRET 50', 'Prêt 50'],
    ['ዋጋ። ጤፍ', 'ዋጋ ጤፍ'],
    ['١٢', '12 '],
    ['joining', 'unknown'],
    ['please join', 'unknown'],
    ['constructor', 'unknown'],
    ['', 'unknown'],
    ['acha tafadhali', 'stop'],
    ['STOP@', 'stop'],
    ['Unstop!', 'start'],
    ['start saving', 'unknown'],
  ])('in %j is read as %j', (text, meant) => {
    const { is, input } = keywords.read(text);
    expect(input ? `${input.keyword} ${input.words.join('|')}` : is).toBe(meant);
  });

  test('* takes what no other does', () => {
    const any = new Keywords({ '*': plain('any') });
    expect(any.read('Start my pump').input).toEqual({
      keyword: '*',
      words: ['Start', 'my', 'pump'],
      text: 'Start my pump',
    });
    expect(any.read('stop')).toEqual({ is: 'stop' });
  });

  test.each([
    [{ Stop: plain('a') }, '"Stop" is built in'],
    [{ start: 'stop' }, '"start" is built in'],
    [{ PRET: plain('a'), prêt: plain('b') }, '"prêt" is the same as "PRET"'],
    [{ 'JOIN NOW': plain('a') }, 'Write one word'],
    [{ '*': 'stop' }, 'cannot be a keyword'],
    [{ JOIN: undefined }, 'JOIN is undefined'],
    [{ A: plain('a'), B: plain('a') }, 'have the id "a"'],
    [[plain('a')], 'such as { JOIN: join }'],
  ])('is checked where it is declared: %#', (table, complaint) => {
    expect(() => defineApp({ machine: plain('main'), keywords: table })).toThrow(complaint);
  });
});

test('a keyword starts its flow, a question waits for a dial, and replies are bounded', async () => {
  const paid = [];
  const pay = machine({
    id: 'pay',
    initial: 'sure',
    states: {
      sure: confirm(({ words }) => `Pay ${words[0]}?`, { yes: 'pay', no: 'bye' }),
      pay: call(
        write('pay', (sum) => void paid.push(sum)),
        { input: ({ text }) => Number(text), done: 'bye' },
      ),
      bye: end('Bye'),
    },
  });
  const count = createMachine({
    id: 'count',
    context: ({ input }) => ({ count: Number(BigInt(input.text)) }),
    initial: 'bye',
    states: { bye: { type: 'final' } },
  });
  const { keywords, heard } = echoApp();
  const settings = { SMS_KEYWORDS_PER_DAY: '3' };
  const { phone, use } = await inProcess({ keywords: { ...keywords, PAY: pay, COUNT: count } }, { settings });
  await phone.sendSms('pay 50').expectSms('*1234#').sendSms('1').sendSms('YES').moveClock(0);
  expect(paid).toEqual([]);
  await phone.dial().send('1').expect('Pay 50?').send('1').expectEnd('Bye');
  expect(paid).toEqual([50]);

  // The error quotes the text.
  const careless = phone.another('+233240000001');
  await careless.sendSms('COUNT pin7391').expectSms('something went wrong');
  expect(phone.problems().join()).toContain('to a BigInt');
  expect(phone.problems().join()).not.toContain('7391');

  // A phone that answers each SMS by itself, with a keyword or without.
  for (const [number, answer, replies] of [
    ['+233240000002', 'I am driving', 2],
    ['+233240000003', 'Echo is away', 3 + 2],
  ]) {
    const robot = phone.another(number);
    let sent = 0;
    while (sent <= (await robot.allSms()).length && ++sent < 20) await robot.sendSms(answer).moveClock(0);
    expect(await robot.allSms()).toHaveLength(replies);
  }
  heard.length = 0;
  const stopped = phone.another('+233240000003');
  await stopped.moveClock(DAY).sendSms('STOP').sendSms('what').sendSms('echo still').expectSms('Heard still');
  expect(heard).toEqual(['still']);
  expect((await stopped.allSms()).join()).not.toContain('did not understand');

  const receive = (changes) => use(smsInbox).receive({ id: 'own', from: PHONE, text: 'echo', ...changes });
  expect([await receive(), await receive(), await receive({ from: '4040' })]).toEqual(['flow', 'repeat', 'ignored']);
  await expect(receive({ id: undefined })).rejects.toThrow('id is undefined');
  await removeReceivedSms(use);
  expect(await receive()).toBe('repeat');
});

needing('postgres')("an SMS by Africa's Talking", () => {
  test('is taken once by two instances, not at all if it cannot be stored, and its text is kept nowhere', async () => {
    const env = { ...(await sharedSettings()), AFRICASTALKING_INBOUND_SECRET: SECRET };
    const { keywords, heard } = echoApp();
    const servers = [await onServer({ keywords }, env), await onServer({ keywords }, env)];
    const [first] = servers;
    const post = async (form, server = first, secret = SECRET) => {
      const body = new URLSearchParams({ from: PHONE, to: '1234', text: 'echo maize', ...form });
      return (await ask(server, `POST /sms/inbound/africastalking?secret=${secret}`, body)).status;
    };
    expect([await post({ id: 'a' }, first, 'wrong'), await post({}), await post({ id: 'a', from: 'BANK' })]).toEqual([
      403, 400, 200,
    ]);

    const sql = (text) => query(env.DATABASE_URL, text);
    await sql('alter table starhash_sms_in add constraint broken check (false)');
    expect(await post({ id: 'a' })).toBe(500);
    expect(await sql('select from starhash_write')).toEqual([]);
    await sql('alter table starhash_sms_in drop constraint broken');
    expect(await Promise.all([...servers, ...servers].map((server) => post({ id: 'a' }, server)))).toEqual(
      Array(4).fill(200),
    );
    await post({ id: 'b', text: 'my pin is 7391x' });
    await ask(first, 'PUT /api/maintenance', { enabled: true, message: 'Back at noon.' });
    await post({ id: 'c' });

    const caller = async () => (await ask(first, `POST /api/callers/${PHONE}/export`)).body;
    await until(async () => (await caller()).sms.filter(({ status }) => status === 'outbox').length === 3);
    const { sms, smsReceived } = await caller();
    expect(sms.map(({ text }) => text.slice(0, 13)).sort()).toEqual(['Back at noon.', 'Heard maize', 'Sorry, we did']);
    expect(smsReceived).toMatchObject([
      { outcome: 'closed' },
      { outcome: 'unknown' },
      { outcome: 'flow', keyword: 'ECHO' },
    ]);
    expect(await first.use(flows).find(smsReceived[2].flowKey)).toMatchObject({ state: 'finished' });
    expect(JSON.stringify(await caller()) + servers.map(({ logged }) => logged())).not.toMatch(/7391x|a-secret/);
    expect(servers.map(({ logged }) => logged()).join()).not.toContain('maize');

    await ask(first, 'PUT /api/maintenance', { enabled: false });
    await until(async () => (await ask(first, `DELETE /api/callers/${PHONE}`)).body.stillIn.length === 0);
    await post({ id: 'a' });
    expect((await caller()).smsReceived).toEqual([]);
    expect(heard).toEqual(['maize']);
  });
});
