import {
  broadcasts,
  catalogue,
  database,
  flow,
  provide,
  setLanguage,
  sms,
  smsOptOuts,
  smsProvider,
  transactionalWrite,
} from 'starhash';
import { describe, expect, test } from 'vitest';
import { tidyBroadcasts } from '../../src/integrations/broadcasts/broadcasts.js';
import { afterQuiet, countParts } from '../../src/integrations/broadcasts/terms.js';
import { smsCodingFor } from '../../src/integrations/smpp/charsets.js';
import { partsOf } from '../../src/integrations/smpp/sms.js';
import { startInstance } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { ask, inProcess, numbers, onServer, smsStandIn } from './support.js';

const HOUR = 3_600_000;
const t = catalogue('en', { en: { meet: 'We meet on Friday.' }, am: { meet: 'ዓርብ እንገናኛለን። '.repeat(6) } });
const text = (language) => t.format(language, 'meet');

test('parts are counted as the SMPP link cuts them', () => {
  const texts = [160, 161, 306, 307].map((length) => 'a'.repeat(length));
  texts.push('€'.repeat(80), '€'.repeat(153), 'ሀ'.repeat(70), 'ሀ'.repeat(71), '😀'.repeat(67));
  expect(texts.map(countParts)).toEqual([1, 2, 2, 3, 1, 3, 1, 2, 3]);
  const cut = (each) => partsOf(each, smsCodingFor(each, { dataCoding: 0, charset: 'gsm' })).length;
  expect(texts.map(cut)).toEqual(texts.map(countParts));
});

test.each([
  ['20:00', '08:00', 'Africa/Nairobi', '2027-01-04T16:59:59Z', '2027-01-04T16:59:59Z'],
  ['20:00', '08:00', 'Africa/Nairobi', '2027-01-04T17:00:00Z', '2027-01-05T05:00:00Z'],
  ['20:00', '08:00', 'Asia/Kathmandu', '2027-01-04T18:15:30Z', '2027-01-05T02:15:00Z'],
  ['12:00', '14:00', 'Africa/Accra', '2027-01-04T13:00:00Z', '2027-01-04T14:00:00Z'],
  // Clocks go forward in this night.
  ['20:00', '08:00', 'Europe/London', '2027-03-27T21:00:00Z', '2027-03-28T07:00:00Z'],
])('quiet from %s to %s in %s: what is due at %s goes at %s', (from, to, timeZone, at, end) => {
  expect(afterQuiet({ from, to, timeZone })(Date.parse(at))).toBe(Date.parse(end));
});

test("on the test phone's clock: quiet hours, languages, STOP, the rate, retries, cancel and old keys", async () => {
  const { machine, call, end } = flow();
  const main = machine({
    id: 'main',
    initial: 'save',
    states: { save: call(setLanguage, { input: () => 'am', done: 'bye' }), bye: end('Bye') },
  });
  let answer = () => ({ status: 'outbox' });
  const providers = [provide(smsProvider, { send: async (message) => answer(message) })];
  const { phone, use } = await inProcess({ machine: main, catalogue: t }, { startAt: '2027-01-04T21:00Z', providers });
  const [ama, kofi, esi, yaw] = numbers(4).map((number) => phone.another(number));
  await kofi.dial();
  await use(smsOptOuts).add(numbers(4)[2]);
  const message = {
    phones: [...numbers(4), '024 000 0000', '233240000001', 'none', '+23324', { toString: 7 }],
    country: 'GH',
    text,
    quietHours: { from: '20:00', to: '08:00', timeZone: 'Africa/Accra' },
  };
  const list = {
    phones: 4,
    duplicates: 2,
    invalid: 3,
    invalidNumbers: [
      { index: 6, number: 'none' },
      { index: 7, number: '+23324' },
      { index: 8, number: '{ toString: 7 }' },
    ],
  };
  expect(await use(broadcasts).preview(message)).toEqual({
    ...list,
    stopped: 1,
    parts: 4,
    languages: { en: { phones: 2, partsEach: 1 }, am: { phones: 1, partsEach: 2 } },
  });
  expect(await use(broadcasts).start({ ...message, key: 'meet' })).toEqual({ ...list, isNew: true });
  await phone.moveClock(10 * HOUR);
  expect(await use(broadcasts).find('meet')).toMatchObject({ state: 'quiet', waiting: 4 });
  await use(smsOptOuts).add(numbers(4)[3]);
  await phone.moveClock(2 * HOUR);
  expect(await Promise.all([ama, kofi, esi, yaw].map((each) => each.allSms()))).toEqual([
    [text('en')],
    [text('am')],
    [],
    [],
  ]);
  expect(await use(broadcasts).find('meet')).toMatchObject({ state: 'done', outbox: 2, stopped: 2, parts: 3 });

  await use(broadcasts).start({ key: 'slow', phones: numbers(9, 10), text: 'Hi', perSecond: 1 / 600 });
  await phone.moveClock(0.4 * HOUR);
  expect(await use(broadcasts).cancel('slow')).toMatchObject({ state: 'cancelled', outbox: 3, cancelled: 6 });
  await phone.moveClock(HOUR);
  expect(await use(broadcasts).find('slow')).toMatchObject({ state: 'cancelled', outbox: 3, waiting: 0 });

  const [late, never, barred, lost] = numbers(4, 20);
  const tries = [];
  answer = ({ to }) => {
    const count = tries.push(to) && tries.filter((each) => each === to).length;
    if (to === lost) throw new Error(`No reply for ${to}`);
    if (to === late && count === 3) return { status: 'accepted', id: 'A1' };
    return { status: 'rejected', reason: 'No route', retry: to !== barred };
  };
  await use(broadcasts).start({ key: 'faults', phones: [late, never, barred, lost], text: 'Hi' });
  await phone.moveClock(HOUR);
  expect([late, never, barred, lost].map((to) => tries.filter((each) => each === to).length)).toEqual([3, 10, 1, 1]);
  const faults = { state: 'done', accepted: 1, rejected: 2, unknown: 1, cancelled: 0, problem: 'No route' };
  expect(await use(broadcasts).find('faults')).toMatchObject(faults);

  // A provider that refuses everything does not use the list up.
  answer = () => ({ status: 'rejected', reason: 'Wrong API key', retry: false });
  await use(broadcasts).start({ key: 'down', phones: numbers(300, 100), text: 'Hi', perSecond: 200 });
  await phone.moveClock(30_000);
  const down = await use(broadcasts).find('down');
  expect(down).toMatchObject({ state: 'failing', problem: 'Wrong API key' });
  expect(down.rejected).toBeLessThan(50);
  answer = () => ({ status: 'outbox' });
  await phone.moveClock(HOUR);
  expect(await use(broadcasts).find('down')).toMatchObject({ state: 'done', waiting: 0, cancelled: 0 });

  // One that does not answer is given no pile.
  const held = [];
  answer = () => new Promise((resolve) => held.push(resolve));
  await use(broadcasts).start({ key: 'hangs', phones: numbers(30, 500), text: 'Hi', perSecond: 1000 });
  await until(() => held.length > 0);
  expect(await use(broadcasts).cancel('hangs')).toMatchObject({ waiting: 10, cancelled: 20 });
  for (const resolve of held) resolve({ status: 'accepted' });
  await phone.moveClock(0);
  expect(await use(broadcasts).find('hangs')).toMatchObject({ state: 'cancelled', accepted: 10, waiting: 0 });

  await phone.moveClock(31 * 24 * HOUR);
  await tidyBroadcasts(use);
  expect((await use(broadcasts).list()).map(({ key, texts }) => key ?? texts)).toEqual(Array(5).fill(undefined));
  expect(await use(broadcasts).start({ ...message, key: 'meet' })).toMatchObject({ isNew: false });
});

describe('a start', () => {
  test('names what is wrong, commits with its transaction, and may read its list from the database', async () => {
    const announce = transactionalWrite('announce', async (_, { use, caller }) => {
      await use(broadcasts).start({ key: caller.phone, phones: [caller.phone], text: 'News' });
      if (caller.phone.endsWith('1')) throw new Error('Undone');
    });
    const { machine, call, end } = flow();
    const states = { go: call(announce, { done: 'done', failed: 'failed' }), done: end('Done'), failed: end('Failed') };
    const { phone, use } = await inProcess({ machine: machine({ id: 'main', initial: 'go', states }), catalogue: t });
    const [kept, undone] = numbers(2);
    await phone.another(undone).dial().expectEnd('Failed');
    await phone.another(kept).dial().expectEnd('Done').expectSms('News');
    expect(await use(broadcasts).find(undone)).toBeUndefined();

    const start = (changes) => use(broadcasts).start({ key: 'k', phones: [kept], text: 'Hi', ...changes });
    const quietHours = { from: '20:00', to: '08:00', timeZone: 'Africa/Accra' };
    for (const [changes, complaint] of [
      [{ key: '' }, 'key is'],
      [{ phones: kept }, 'Write a list of numbers'],
      [{ phones: ['0240000000'] }, 'no number is valid'],
      [{ text: ' ' }, 'the text in "en"'],
      [{ text: { am: 'ሰላም' } }, 'the text in "en"'],
      [{ text: { en: 'Hi', sw: 'Jambo' } }, '"sw" is none'],
      [{ perSecond: 0 }, 'perSecond is 0'],
      [{ country: 'Ghana' }, 'country is'],
      [{ quietHours: { ...quietHours, to: '8pm' } }, 'quietHours.to'],
      [{ quietHours: { ...quietHours, to: '20:00' } }, 'two different times'],
      [{ quietHours: { ...quietHours, timeZone: 'Accra' } }, 'a time zone'],
      [{ key: kept }, 'has been used'],
      [{ key: kept, text: 'News', phones: [kept, undone] }, 'has been used'],
    ])
      await expect(start(changes)).rejects.toThrow(complaint);

    async function* members(breaksAt) {
      for (const [index, number] of numbers(600).entries()) {
        if (index === breaksAt) throw new Error('Cut off');
        if (index % 100 === 0) await use(database).selectFrom('starhash_sms').select('id').execute();
        yield number;
      }
    }
    await expect(start({ phones: members(550) })).rejects.toThrow('Cut off');
    expect(await use(database).selectFrom('starhash_broadcast_phone').selectAll().execute()).toEqual([]);
    expect(await start({ phones: members() })).toMatchObject({ isNew: true, phones: 600 });
  });
});

needing('postgres')('on several instances', () => {
  test('the operator API starts one once, at its rate, and no code waits for it', async () => {
    const env = await sharedSettings();
    const sent = [];
    const send = async (message) => ({ status: 'accepted', id: String(sent.push({ ...message, at: Date.now() })) });
    const app = { providers: [provide(smsProvider, { send })] };
    const servers = [await onServer(app, env), await onServer(app, env)];
    const [first, second] = servers;
    const body = { key: 'news/1', phones: numbers(100_000), text: 'News', perSecond: 40 };
    expect((await ask(first, 'POST /api/broadcasts/preview', { ...body, phones: numbers(3) })).body.parts).toBe(3);
    const starts = await Promise.all(
      servers.map((server, index) =>
        ask(server, 'POST /api/broadcasts', {
          ...body,
          key: 'small',
          phones: numbers(2)[index ? 'toReversed' : 'slice'](),
        }),
      ),
    );
    expect(starts.map(({ status }) => status).sort()).toEqual([200, 202]);
    await until(async () => (await ask(first, 'GET /api/broadcasts/small')).body.state === 'done');
    expect(sent.splice(0)).toHaveLength(2);
    expect((await ask(first, 'POST /api/broadcasts', { ...body, key: 'small', phones: [] })).status).toBe(409);
    expect((await ask(first, 'POST /api/broadcasts', { ...body, phones: [], perSecond: -1 })).status).toBe(400);
    expect((await ask(first, 'POST /api/broadcasts/none/cancel')).status).toBe(404);

    expect(await ask(first, 'POST /api/broadcasts', body)).toMatchObject({ status: 202, body: { phones: 100_000 } });
    await until(() => sent.length > 60);
    await second.use(sms).send('+254700000001', 'Your code');
    await until(() => sent.some(({ text }) => text === 'Your code'));

    const waiting = body.phones.find((phone) => !sent.some(({ to }) => to === phone));
    const cancel = () => ask(second, 'POST /api/broadcasts/news%2F1/cancel');
    expect((await ask(first, `POST /api/callers/${waiting}/export`)).body.broadcastsToCome).toEqual(['news/1']);
    expect((await ask(first, `DELETE /api/callers/${waiting}`)).body).toMatchObject({ stillIn: [] });
    await cancel();
    await until(async () => (await cancel()).body.waiting === 0);
    const news = sent.filter(({ text }) => text === 'News');
    const [listed] = (await ask(first, 'GET /api/broadcasts?limit=1')).body.broadcasts;
    expect(listed).toMatchObject({ key: 'news/1', accepted: news.length, cancelled: 100_000 - news.length });
    expect(new Set(news.map(({ to }) => to)).size).toBe(news.length);
    expect(news.every(({ optional }) => optional)).toBe(true);
    // A busy machine only makes it slower.
    const [{ created_at: startedAt }] = await query(
      env.DATABASE_URL,
      'select min(created_at) as created_at from starhash_sms where id > 2',
    );
    expect(news.length).toBeLessThanOrEqual(((news.at(-1).at - startedAt) / 1000) * 40 + 6);

    const { records } = (await ask(first, 'GET /api/audit')).body;
    expect(records.map(({ operation }) => operation)).toContain('cancelBroadcast');
    expect(records.find(({ operation }) => operation === 'startBroadcast').request.body).toEqual({
      ...body,
      phones: { count: 100_000 },
    });
  });

  test('after a crash nobody gets it twice, and what was in hand counts as unknown', async () => {
    const env = await sharedSettings();
    const provider = await smsStandIn();
    const doomed = await startInstance({ ...env, ...provider.env });
    provider.hangsAfter = 20;
    await ask(doomed, 'POST /api/broadcasts', { key: 'k', phones: numbers(200), text: 'Hi', perSecond: 200 });
    await until(() => provider.sent.length > 20);
    await doomed.kill();
    provider.hangsAfter = Infinity;
    await query(env.DATABASE_URL, `update starhash_jobs.job set started_on = now() - interval '1 minute'`);
    const next = await onServer({}, { ...env, ...provider.env });
    const progress = await until(async () => {
      const found = await next.use(broadcasts).find('k');
      return found.state === 'done' && found;
    });
    const phones = provider.sent.map(({ to }) => to);
    expect(new Set(phones).size).toBe(phones.length);
    expect(progress.accepted + progress.unknown).toBe(200);
    expect(progress.unknown).toBeGreaterThan(0);
    expect(phones.length).toBeGreaterThan(progress.accepted);
    expect(new Set(provider.sent.map(({ from }) => from))).toEqual(new Set(['NEWS']));
  });
});
