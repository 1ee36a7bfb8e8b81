import pg from 'pg';
import { phone, questionnaire, read, surveys, transactionalWrite, write } from 'starhash';
import { expect, onTestFinished, test } from 'vitest';
import { resealAll } from '../../src/db/rotate-key.js';
import { database } from '../../src/db/schema.js';
import { Keyring } from '../../src/engine/keyring.js';
import { removeOldAnswers } from '../../src/server/background/retention.js';
import { conEnd, serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { DAY, kit } from './support.js';

const { machine, menu, ask, checklist, confirm, call, end } = kit;
const [AGENT, CUSTOMER] = ['+233241234567', '+233209876543'];

let lastUse;
let onSubmit = () => {};
const noteUse = read('noteUse', (_, { use }) => void (lastUse = use));
const submit = write('submit', () => onSubmit(), { confirmRepeat: false });
const visit = machine({
  id: 'visit',
  keepAnswers: { subject: ({ customer }) => customer, round: 'Q1' },
  initial: 'name',
  states: {
    name: ask('Name?', { next: 'phone' }),
    phone: ask('Meter?', { next: 'crops' }),
    crops: checklist('Crops?', { items: ['Maize', 'Rice'], label: String, next: 'health' }),
    health: ask('Health?', { private: true, next: 'sure' }),
    sure: confirm('Send?', { yes: 'submit', no: 'name' }),
    submit: call(submit, { done: 'thanks' }),
    thanks: end('Thank you.'),
  },
});
const poll = questionnaire(
  'poll',
  ['a', 'b', 'c', 'd'].map((id) => ({ id, prompt: `${id}?` })),
  { keepAnswers: true },
);
const count = transactionalWrite(
  'count',
  async (_, { use, caller }) => (await use(surveys).latest(poll, { phone: caller.phone })).answers,
);
const app = {
  machine: machine({
    id: 'main',
    initial: 'start',
    states: {
      start: call(noteUse, { done: 'menu' }),
      menu: menu('Menu', [
        { label: 'Poll', next: 'poll' },
        { label: 'Visit', next: 'who' },
      ]),
      poll: call(poll, { done: 'count' }),
      count: call(count, { save: 'answers', done: 'told' }),
      told: end(({ answers }) => Object.values(answers).join()),
      who: ask('Customer?', { parse: phone(), save: 'customer', next: 'visit' }),
      visit: call(visit, { input: ({ customer }) => ({ customer }), done: 'menu' }),
    },
  }),
};

async function start(settings, options) {
  const server = await serve(app, { OPERATOR_USERS: 'ama:one:admin,kofi:two:read', ...settings }, options);
  const api = (path, method = 'POST', login = 'ama:one') =>
    fetch(server.url + path, { method, headers: { authorization: `Basic ${btoa(login)}` } });
  return { ...server, api, rows: (text) => query(settings.DATABASE_URL, text) };
}

/** Holds up every save until the result is called. */
async function lockAnswers({ DATABASE_URL }) {
  const client = new pg.Client(DATABASE_URL);
  await client.connect();
  onTestFinished(() => client.end());
  await client.query('begin; lock table starhash_answers in exclusive mode');
  return () => client.query('commit');
}

const answersOf = async (survey) => (await lastUse(surveys).latest(survey, {}))?.answers;

needing('postgres')('surveys on PostgreSQL', () => {
  test('are exported to an admin under audit, sealed, moved to a new key, and erased with either person', async () => {
    const settings = await sharedSettings();
    const server = await start(settings);
    await conEnd().send(server, '2', CUSTOMER, '=HYPERLINK("x")', '0042', '1,2', 'unwell', '1');
    await conEnd().send(server, '2', '0551112223', 'አበበ, Ɔ');
    expect(await conEnd().send(server, '1', 'w', 'x', 'y', 'z')).toBe('END w,x,y,z');

    expect((await server.api('/api/surveys/visit/export', 'POST', 'kofi:two')).status).toBe(403);
    expect((await server.api('/api/surveys/visits/export')).status).toBe(404);
    expect((await server.api('/api/surveys/visit/export?round=%00')).status).toBe(400);
    const response = await server.api('/api/surveys/visit/export');
    expect(response.headers.get('content-disposition')).toBe('attachment; filename="visit.csv"');
    const file = Buffer.from(await response.arrayBuffer()).toString();
    expect(file.replace(/\d{4}-\d\d-\d\d \d\d:\d\d:\d\d/g, 'TIME').split('\r\n')).toEqual([
      '\ufeff"_id","_phone","_subject","_round","_status","_started_utc","_updated_utc","_other","name","phone","crops","health","sure"',
      `1,"'${AGENT}","'${CUSTOMER}","Q1","finished",TIME,TIME,,"'=HYPERLINK(""x"")","'0042","[""Maize"",""Rice""]","(private)",TRUE`,
      `2,"'${AGENT}","'+233551112223","Q1","unfinished",TIME,TIME,,"አበበ, Ɔ",,,,`,
      '',
    ]);
    expect(
      (await (await server.api('/api/surveys/visit/export?status=finished&round=Q2')).text()).split('\r\n'),
    ).toHaveLength(2);
    expect(
      await server.rows(
        "select username, status from starhash_audit where operation = 'exportSurvey' and status = 200",
      ),
    ).toEqual(Array(2).fill({ username: 'ama', status: 200 }));
    expect((await (await server.api('/api/surveys', 'GET', 'kofi:two')).json()).surveys).toMatchObject([
      { id: 'poll', finished: 1 },
      { id: 'visit', finished: 1, unfinished: 1 },
    ]);
    expect(JSON.stringify(await server.rows('select * from starhash_answers'))).not.toMatch(
      /HYPERLINK|unwell|209876543/,
    );

    const key = 'n'.repeat(32);
    await resealAll(lastUse(database), new Keyring(key, [settings.PIN_ENCRYPTION_KEY]), 'starhash:');
    const rotated = await start({ ...settings, PIN_ENCRYPTION_KEY: key });
    expect(await conEnd().send(rotated, '2', '0551112223', '1')).toContain('Meter?');

    const exported = async (number) => (await (await rotated.api(`/api/callers/${number}/export`)).json()).surveys;
    expect(await exported(CUSTOMER)).toMatchObject([
      { phone: null, subject: CUSTOMER, answers: { phone: '0042', health: '(private)' } },
    ]);
    expect(await exported(AGENT)).toHaveLength(3);
    expect((await (await rotated.api(`/api/callers/${CUSTOMER}`, 'DELETE')).json()).erased.answers).toBe(1);
    expect(await (await rotated.api(`/api/callers/${AGENT}`, 'DELETE')).json()).toMatchObject({
      erased: { answers: 2 },
    });
    expect(await server.rows('select id from starhash_answers')).toEqual([]);
  });

  test('keep one answer for copies at two instances, and let no other dialogue overwrite a newer one', async () => {
    const settings = await sharedSettings();
    const servers = [await start(settings), await start(settings)];
    const [first, second] = [conEnd(), conEnd()];
    await first.send(servers[0], '1');
    for (const [entry, next] of [
      ['w', 'b?'],
      ['x', 'c?'],
    ]) {
      first.entries.push(entry);
      const replies = await Promise.all([...servers, ...servers].map(first.post));
      expect(replies).toEqual(Array(4).fill(expect.stringContaining(next)));
    }
    expect(await servers[0].rows('select revision from starhash_answers')).toEqual([{ revision: 2 }]);

    expect(await second.send(servers[1], '1', '1', 'newer')).toContain('d?');
    expect(await first.send(servers[0], 'older')).toBe('END Your answers have changed meanwhile. Please dial again.');
    expect(await answersOf(poll)).toEqual({ a: 'w', b: 'x', c: 'newer' });
  });

  test('ask again while the database hangs, start no write then, and note the end of one once it is back', async () => {
    const settings = await sharedSettings();
    const server = await start({ ...settings, GATEWAY_DEADLINE_MS: '3000' });
    const caller = conEnd();
    await caller.send(server, '2', CUSTOMER, 'Ama');
    let unlock = await lockAnswers(settings);
    expect(await caller.send(server, '7')).toContain('Not saved. Please answer again.\nMeter?');
    await unlock();
    expect(await caller.send(server, '7', '1,', 'well')).toContain('Send?');

    let runs = 0;
    onSubmit = async () => {
      runs++;
      unlock = await lockAnswers(settings);
    };
    onTestFinished(() => void (onSubmit = () => {}));
    unlock = await lockAnswers(settings);
    expect(await caller.send(server, '1')).toContain('Not saved. Please answer again.\nSend?');
    expect(runs).toBe(0);
    await unlock();
    expect(await caller.send(server, '1')).toBe('END Thank you.');
    await unlock();
    await until(async () => (await lastUse(surveys).latest(visit, { subject: CUSTOMER })).status === 'finished');
    expect(runs).toBe(1);
  });

  test('are exported in batches, cut short at a row that cannot be read, and removed in their time', async () => {
    const settings = await sharedSettings();
    const server = await start(settings);
    await conEnd().send(server, '1', 'w'.repeat(150));
    await server.rows(`
      insert into starhash_answers (app, phone, survey, round, subject_hash, number, revision, status, sealed_answers, started_at, updated_at, expires_at)
      select app, phone, survey, round, subject_hash, n, 1, status, sealed_answers, started_at, updated_at, expires_at
      from starhash_answers, generate_series(2, 1000) n`);
    const lines = (await (await server.api('/api/surveys/poll/export')).text()).trimEnd().split('\r\n');
    expect(lines.slice(1).map((line) => Number.parseInt(line, 10))).toEqual(
      Array.from({ length: 1000 }, (_, n) => n + 1),
    );

    await server.rows('update starhash_answers set format = 2 where id = 900');
    await expect(server.api('/api/surveys/poll/export').then((response) => response.text())).rejects.toThrow();
    await server.rows('update starhash_answers set format = 2 where id = 1');
    expect((await server.api('/api/surveys/poll/export')).status).toBe(500);

    await removeOldAnswers(lastUse(database), 'starhash:', Date.now() + 29 * DAY);
    expect(await server.rows('select id from starhash_answers')).toHaveLength(1000);
    await removeOldAnswers(lastUse(database), 'starhash:', Date.now() + 31 * DAY);
    expect(await server.rows('select id from starhash_answers')).toEqual([]);
  });
});
