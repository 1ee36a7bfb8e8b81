import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { Redis } from 'ioredis';
import { sql } from 'kysely';
import {
  clock,
  database,
  flow,
  number,
  OutcomeUnknownError,
  phone,
  pins,
  provide,
  sms,
  storedPin,
  write,
} from 'starhash';
import { expect, onTestFinished, test } from 'vitest';
import { removeOldScreens } from '../../src/server/callers/history.js';
import { onEachDatabase } from '../db/each-database.js';
import members from '../fixtures/members-app.js';
import { at, PHONE } from '../ixo/member.js';
import { openPage } from '../support/browser.js';
import { flowOf } from '../support/dialogues.js';
import { conEnd, serve } from '../support/instance.js';
import { findProgram, until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';

const OTHER = '+233209876543';
const PIN = '739154';
const LOST = 30;
const MARKUP = '<img src=x onerror=alert(1)>';
const { menu, ask, secret, askPin, confirm, call, show, end } = flow();

const join = write('join', async (pin, { use, caller, reveal }) => {
  await use(pins).set(caller.phone, reveal(pin));
  await sql`insert into customer values (${caller.phone}); `.execute(use(database));
  await use(sms).send(caller.phone, 'Welcome');
});
const pay = write('pay', (sum) => {
  if (sum === LOST) throw new OutcomeUnknownError('The bank hung up');
});
const result = flowOf(
  {
    which: ask('Which test?', { save: 'test', next: 'sure' }),
    sure: confirm(({ test }) => `Fetch ${test}?`, { yes: 'fetch', no: 'which' }),
    fetch: call(
      write('fetch', () => {}),
      { done: 'told' },
    ),
    told: end(`Positive. ${'More about it. '.repeat(15)}`),
  },
  { id: 'result', private: true, resume: true },
);
const app = {
  machine: flowOf({
    start: menu('Shop', [
      ...['newPin', 'sum', 'gate', 'friend', 'token'].map((next) => ({ label: next, next })),
      { label: 'result', flow: result },
    ]),
    newPin: secret('Choose a PIN', { save: 'pin', next: 'join' }),
    join: call(join, { input: ({ pin }) => pin, done: 'bye' }),
    sum: ask('How much?', { parse: number({ max: 99 }), save: 'sum', next: 'sure' }),
    sure: confirm(({ sum }) => `Pay ${sum}? ${MARKUP}`, { yes: 'pay', no: 'bye' }),
    pay: call(pay, { input: ({ sum }) => sum, done: 'bye' }),
    gate: askPin(storedPin, { next: 'bye' }),
    friend: ask('Their number', { parse: phone(), save: 'to', next: 'sum' }),
    token: show('Token 4455', { private: true }),
    bye: end('Done'),
  }),
  migrations: {
    customers: { up: (db) => sql`create table customer (phone text); create table forgotten (note text)`.execute(db) },
  },
  callerData: {
    export: async (phone, { use }) =>
      (await sql`select * from customer where phone = ${phone}`.execute(use(database))).rows,
    async erase(phone, { use }) {
      await sql`delete from customer where phone = ${phone}`.execute(use(database));
    },
  },
};

async function shop(settings, options) {
  const server = await serve(
    app,
    { OPERATOR_USERS: 'ama:one:admin,kofi:two:read', CALLER_HISTORY_DAYS: '7', ...settings },
    options,
  );
  async function api(path, method = 'GET', login = 'ama:one') {
    const response = await fetch(server.url + path, { method, headers: { authorization: `Basic ${btoa(login)}` } });
    return response.ok ? response.json() : response.status;
  }
  const dial = (...entries) => conEnd().send(server, ...entries);
  const history = (count) =>
    until(async () => {
      const { dialogues } = await api(`/api/callers/${PHONE}`);
      return dialogues.flatMap(({ screens }) => screens).length >= count && dialogues;
    });
  return { server, api, dial, history };
}

async function dumps({ DATABASE_URL, REDIS_URL, SESSION_KEY_PREFIX }) {
  const redis = new Redis(REDIS_URL);
  onTestFinished(() => redis.disconnect());
  const keys = await redis.keys(`${SESSION_KEY_PREFIX}*`);
  const values = await Promise.all(
    keys.map(async (key) => `${key} ${JSON.stringify(await redis.hgetall(key).catch(() => ''))}`),
  );
  const tables = execFileSync(findProgram('pg_dump'), [DATABASE_URL], { encoding: 'utf8' }).split(/^COPY /m);
  const holds = (text) => text.includes('241234567');
  return {
    tables: tables.filter(holds).map((part) => /^\w+\.(\w+)/.exec(part)[1]),
    redis: values.filter(holds),
    all: tables.join(),
  };
}

onEachDatabase('a caller', (settings) => {
  test('has their writes, SMS, PIN lock and dialogues shown, exported and erased, each under audit', async () => {
    const { api, dial, history } = await shop(await settings());
    await dial('1', PIN);
    await dial('2', '8506', '20', '1');
    await dial('3', '1111', '2222', '3333');
    const dialogues = await history(13);
    const caller = await api(`/api/callers/${PHONE.slice(1)}`, 'GET', 'kofi:two');
    expect(caller).toMatchObject({
      language: null,
      pin: { isSet: true, wrongGuesses: 3, lockedUntil: expect.any(String) },
      writes: [
        { service: 'pay', outcome: 'done', input: 20 },
        { service: 'join', input: '****' },
      ],
      sms: [{ to: PHONE }],
    });
    expect(dialogues.map(({ screens }) => screens.map(({ entry }) => entry))).toEqual([
      [null, '3', null, null, null],
      [null, '2', null, '20', '1'],
      [null, '1', null],
    ]);
    expect(dialogues[1].screens.at(-1)).toMatchObject({ text: 'Done', end: true, state: 'app.bye' });
    expect((await api('/api/audit')).records[0]).toMatchObject({
      operation: 'getCaller',
      username: 'kofi',
      status: 200,
    });

    expect([
      await api(`/api/callers/${PHONE}/export`, 'POST', 'kofi:two'),
      await api(`/api/callers/${PHONE}`, 'DELETE', 'kofi:two'),
    ]).toEqual([403, 403]);
    const exported = await api(`/api/callers/${PHONE}/export`, 'POST');
    expect(exported).toMatchObject({
      app: [{ phone: PHONE }],
      sms: [{ text: 'Welcome' }],
      writeCount: 2,
      sessions: [{}, {}, {}],
    });
    expect(JSON.stringify(exported)).not.toMatch(/\b(739154|8506|argon2id)\b/);

    expect(await api(`/api/callers/${PHONE}`, 'DELETE')).toMatchObject({
      erased: { writes: 2, pins: 1, screens: 13, sessions: 3 },
      stillIn: [],
    });
    expect((await api('/api/audit')).records[0]).toMatchObject({
      operation: 'eraseCaller',
      request: { params: { phone: expect.stringMatching(/^erased:/) } },
    });
    expect(await api(`/api/callers/${PHONE}`)).toMatchObject({
      pin: { isSet: false },
      writes: [],
      sms: [],
      dialogues: [],
    });
  });
});

needing('postgres')('past dialogues', () => {
  test('are not kept unless asked for', async () => {
    const settings = await sharedSettings();
    const { server, api, dial } = await shop({ ...settings, CALLER_HISTORY_DAYS: '' });
    await dial('2', '20', '1');
    expect((await api(`/api/callers/${PHONE}`)).dialogues).toBeNull();
    await server.close();
    expect(await query(settings.DATABASE_URL, 'select 1 from starhash_screen')).toEqual([]);
  });

  test('hold nothing of a private screen or flow, even where the framework repeats it', async () => {
    const { api, dial, history } = await shop(await sharedSettings());
    expect(await dial('5', '0')).toContain('Shop');
    expect(await dial('6', 'HIV', '1', '#')).toContain('More about it');
    expect(await dial('6', 'HIV', '1')).toContain('Positive');
    expect(await dial()).toContain('Last time: Positive');
    const dialogues = await history(13);
    expect(dialogues.at(-1).screens.map(({ text }) => text?.slice(0, 4) ?? null)).toEqual(['Shop', null, 'Shop']);
    expect(JSON.stringify(await api(`/api/callers/${PHONE}`))).not.toMatch(/4455|HIV|Positive|More about/);
  });

  test('go when their days are up', async () => {
    let now = Date.now();
    const settings = await sharedSettings();
    let use;
    const { api, dial, history } = await shop(settings, {
      providers: [provide(clock, () => now), provide(pay, (_, call) => void ({ use } = call))],
    });
    await dial('2', '20', '1');
    await history(4);
    now += 6 * 86_400_000;
    await dial();
    await history(5);
    now += 2 * 86_400_000;
    expect((await api(`/api/callers/${PHONE}`)).dialogues).toHaveLength(1);
    await removeOldScreens(use, 7);
    expect(await query(settings.DATABASE_URL, 'select 1 from starhash_screen')).toHaveLength(1);
  });
});

needing('postgres', 'redis')('after an erase', () => {
  test('the number is in no dump, but where the reply said', async () => {
    const settings = { ...(await sharedSettings({ redis: true })), PHONE_DIALS_PER_MINUTE: '100' };
    const { server, api, dial, history } = await shop(settings);
    await dial('1', PIN);
    await dial('2', '20', '1');
    await dial('6', 'HIV');
    await history(10);
    await api(`/api/pins/${PHONE}/reset`, 'POST');
    await conEnd(OTHER).send(server, '4', '0241234567');
    await query(settings.DATABASE_URL, "insert into forgotten values ('Ring 0241234567')");
    const before = await dumps(settings);
    expect(before.tables).toEqual(
      expect.arrayContaining(['starhash_screen', 'starhash_audit', 'starhash_pin', 'starhash_sms', 'customer']),
    );
    expect(before.all).not.toContain('How much?');

    // An unsettled write would keep the customer and their PIN too, so it comes after they are gone.
    await api(`/api/callers/${PHONE}`, 'DELETE');
    await dial('2', String(LOST), '1');
    await history(4);
    const { kept, stillIn } = await api(`/api/callers/${PHONE}`, 'DELETE');
    expect(stillIn).toEqual([
      { table: 'forgotten', rows: 1 },
      { table: 'starhash_write', rows: 1 },
    ]);
    expect(kept.map(({ what }) => what)).toEqual([
      'Writes of hops that are not settled: 1',
      "Other callers' sessions that name the number: 1",
    ]);
    const after = await dumps(settings);
    expect([after.tables.sort(), after.redis]).toEqual([
      ['forgotten', 'starhash_write'],
      [expect.stringContaining(OTHER)],
    ]);
  });

  test('a wallet stays behind its PIN, with no profile and no credential', async () => {
    const her = at(await serve(members, await sharedSettings()));
    await her.signUp();
    await her.report();
    const { did } = await until(async () => (await her.identity()).credentials.length > 0 && her.identity());
    const exported = await her.api(`/api/callers/${PHONE}/export`, 'POST');
    expect(exported.ixo).toMatchObject({
      identity: { did, profile: { name: 'Ama' } },
      claims: [{ status: 'local' }],
      credentials: [{}],
    });
    expect(JSON.stringify(exported)).not.toMatch(/mnemonic/i);

    const { kept, stillIn } = await her.api(`/api/callers/${PHONE}`, 'DELETE');
    expect(kept.map(({ what }) => what)).toEqual(['The wallet and its PIN', 'Claims']);
    expect(stillIn.map(({ table }) => table)).toEqual([
      'member',
      'starhash_claim',
      'starhash_identity',
      'starhash_pin',
      'starhash_waiting',
    ]);
    expect((await her.api(`/api/callers/${PHONE}/export`, 'POST')).ixo).toMatchObject({
      identity: { did },
      credentials: [],
    });
    expect(JSON.stringify(await her.api(`/api/callers/${PHONE}/export`, 'POST'))).not.toContain('Ama');
    await her.loggedIn();
  });
});

needing('postgres', 'chromium')("the callers' page", () => {
  test('an operator finds a caller, settles an unknown payment, unlocks the PIN, exports and erases', async () => {
    const { server, dial, history } = await shop(await sharedSettings());
    await dial('1', PIN);
    await dial('3', '1111', '2222', '3333');
    expect(await dial('2', String(LOST), '1')).toContain('could not confirm');
    await history(12);
    const page = await openPage(`${server.url}/swagger-stats/ui/`, {
      httpCredentials: { username: 'ama', password: 'one' },
    });
    const shows = (selector, text) => page.locator(selector).filter({ hasText: text }).first().waitFor();
    const press = (name) => page.getByRole('button', { name, exact: true }).click();
    await page.getByRole('link', { name: 'Callers' }).click();
    await page.getByLabel('Phone number').fill('024 123 4567');
    await press('Find');
    await shows('#found', 'with its country code');
    await page.getByLabel('Phone number').fill('+233 24 123 4567');
    await press('Find');
    await shows('#writes', /unknown.*pay.*The bank hung up/);
    await shows('#dialogues', `Pay 30? ${MARKUP}`);
    expect(await page.locator('img').count()).toBe(0);
    if (process.env.SCREENSHOTS)
      await page.screenshot({ path: `${process.env.SCREENSHOTS}/callers.png`, fullPage: true });

    page.once('dialog', (dialog) => dialog.accept());
    await press('Erase…');
    await shows('#data-note', 'Erased, but for these:');
    await shows('#kept', /not settled: 1.*the app's own records.*are all kept/);
    await press('Find');

    await press('Settle pay');
    await page.getByLabel('It was done').check();
    await page.getByLabel('Note').fill('On the statement');
    await press('Settle');
    await shows('#writes', /done.*pay.*Settled by ama. On the statement/);
    await press('Unlock PIN');
    await shows('#account', 'not locked');
    await press('Stop news by SMS');
    await shows('#account', 'No news by SMS since');
    await press('Allow news by SMS');
    await shows('#pin-note', 'News is allowed again.');
    expect(await dial('3', PIN)).toBe('END Done');

    await page.setViewportSize({ width: 360, height: 740 });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
    if (process.env.SCREENSHOTS)
      await page.screenshot({ path: `${process.env.SCREENSHOTS}/callers-phone.png`, fullPage: true });
    const [download] = await Promise.all([page.waitForEvent('download'), press('Export')]);
    expect(JSON.parse(readFileSync(await download.path(), 'utf8'))).toMatchObject({ phone: PHONE, writeCount: 2 });
    page.once('dialog', (dialog) => dialog.accept());
    await press('Erase…');
    await shows('#data-note', 'Erased. Nothing is left.');
  });
});
