import { sql } from 'kysely';
import pg from 'pg';
import { database, deferredWrite, flow, job, jobs, pins, provide, sendSms, sms, smsProvider, write } from 'starhash';
import { expect, onTestFinished, test } from 'vitest';
import { nextJobs } from '../../src/db/jobs/groups.js';
import { onEachDatabase } from '../db/each-database.js';
import { flowOf } from '../support/dialogues.js';
import { deferred } from '../support/engine.js';
import { conEnd, serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';

const AMA = '+233241234567';
const SLOTS = 2;
const { menu, smsCode, call, end } = flow();
const others = (count) => Array.from({ length: count }, (_, n) => `+${233_200_000_000 + n}`);

/** Whatever is called `slow`, and each reminder, hangs until the test ends. */
async function shop(env) {
  const [ran, release] = [[], deferred()];
  const hang = (name) => ran.push(name) && release;
  const remindAll = (use) => Promise.all(others(3 * SLOTS).map((to) => use(sms).send(to, 'Reminder')));
  const known = {
    slow: job('slow', () => hang('slow')),
    quick: job('quick', () => ran.push('quick')),
    other: job('other', () => ran.push('other')),
    remind: job('remind', (_, { use }) => remindAll(use)),
    remindInBulk: job('remindInBulk', (_, { use }) => remindAll(use), { bulk: true }),
  };
  const durable = { done: () => 'Placed.' };
  const machine = flowOf({
    start: menu(
      'Shop',
      ['prove', 'receipt', 'slowOrder', 'order', 'loan'].map((next) => ({ label: next, next })),
    ),
    prove: smsCode({ next: 'bye' }),
    receipt: call(sendSms, { input: () => ({ text: 'Receipt' }), done: 'bye' }),
    slowOrder: call(
      write('slowOrder', () => hang('slowOrder'), { durable }),
      { done: 'bye' },
    ),
    order: call(
      write('order', () => {}, { durable }),
      { done: 'bye' },
    ),
    loan: call(
      deferredWrite('loan', () => {}, { lookUp: () => ({ status: 'done' }) }),
      { done: 'bye' },
    ),
    bye: end('Bye.'),
  });
  const send = async ({ text }) => {
    await (text === 'Reminder' ? hang(text) : ran.push(text));
    return { status: 'accepted' };
  };
  let use;
  const extension = { jobs: [], providers: () => [], start: async (given) => (use = given), chores: async () => {} };
  const server = await serve(
    { machine, jobs: Object.values(known), extensions: [extension], providers: [provide(smsProvider, { send })] },
    { WORKER_CONCURRENCY: String(SLOTS), ...env },
  );
  onTestFinished(() => release.resolve());
  const count = (name) => ran.filter((each) => each.includes(name)).length;
  return {
    server,
    use,
    ran,
    count,
    remindAll: () => remindAll(use),
    enqueue: (name, options) => use(jobs).enqueue(known[name], null, options),
    fills: (name) => until(() => count(name) >= SLOTS),
  };
}

onEachDatabase('a job that hangs', (settings) => {
  test('takes no more than its own slots, and holds up neither another job nor a code', async () => {
    const site = await shop(await settings());
    for (let n = 0; n < 3 * SLOTS; n++) await site.enqueue('slow');
    await site.fills('slow');
    await site.enqueue('quick');
    await conEnd(AMA).send(site.server, '1');
    await until(() => site.count('quick') && site.count('code'));
    expect(site.count('slow')).toBe(SLOTS);
  });
});

needing('postgres')('groups of jobs', () => {
  test.each(['remind', 'remindInBulk'])('the SMS of the job %s hold up no code and no receipt', async (name) => {
    const site = await shop(await sharedSettings());
    await site.enqueue(name);
    await site.fills('Reminder');
    await conEnd(AMA).send(site.server, '1');
    await conEnd(AMA).send(site.server, '2');
    await until(() => site.count('code') && site.count('Receipt'));
    expect(site.count('Reminder')).toBe(SLOTS);
  });

  test("an API handler's SMS hold up no code, no PIN reset and no result", async () => {
    const site = await shop(await sharedSettings());
    await site.remindAll();
    await site.fills('Reminder');
    await conEnd(AMA).send(site.server, '1');
    await site.use(pins).set(AMA, '7391');
    await fetch(`${site.server.url}/api/pins/${AMA}/reset`, { method: 'POST' });
    await conEnd(AMA).send(site.server, '5');
    await until(() => site.count('code') === 2 && site.count('Bye.'));
    expect(site.count('Reminder')).toBe(SLOTS);
  });

  test('a slow durable service holds up no other, and no code', async () => {
    const site = await shop(await sharedSettings());
    for (const caller of others(2 * SLOTS)) void conEnd(caller).send(site.server, '3');
    await site.fills('slowOrder');
    expect(await conEnd(AMA).send(site.server, '4')).toBe('END Bye.');
    await conEnd(AMA).send(site.server, '1');
    await until(() => site.count('code'));
    expect(site.count('slowOrder')).toBe(SLOTS);
  });

  test('they take turns at a single slot, whichever has waited longer', async () => {
    const settings = await sharedSettings();
    const idle = await shop({ ...settings, WORKER_ENABLED: 'false' });
    for (const name of ['quick', 'quick', 'quick', 'quick', 'other', 'other']) await idle.enqueue(name);
    await idle.enqueue('other', { delaySeconds: 3600 });
    const { ran } = await shop({ ...settings, WORKER_CONCURRENCY: '1' });
    await until(() => ran.length === 6);
    expect(ran).toEqual(['quick', 'other', 'quick', 'other', 'quick', 'quick']);
  });

  const INDEXES = `select indexrelid::regclass::text as name, indisvalid from pg_index
    where indexrelid::regclass::text like '%starhash_groups%'`;

  test('a worker indexes the lanes of an earlier release, and enqueuing goes on meanwhile', async () => {
    const settings = await sharedSettings();
    const rows = (text) => query(settings.DATABASE_URL, text);
    const idle = await shop({ ...settings, WORKER_ENABLED: 'false' });
    for (const { name } of await rows(INDEXES)) await rows(`drop index ${name}`);
    // A long transaction, which the making of an index has to wait for.
    const long = new pg.Client(settings.DATABASE_URL);
    await long.connect();
    onTestFinished(() => long.end());
    await long.query('begin; lock starhash_jobs.job in row exclusive mode');
    const working = await shop(settings);
    await until(async () => (await rows(INDEXES)).length > 0);
    await idle.enqueue('quick');
    await until(() => working.count('quick'));

    await rows('select pg_cancel_backend(pid) from pg_stat_progress_create_index where datname = current_database()');
    await until(() => working.server.logged().includes('index the job queue'));
    await long.query('commit');
    expect(await rows(INDEXES)).toMatchObject([{ indisvalid: false }]);
    await shop(settings);
    await until(async () => (await rows(INDEXES)).filter(({ indisvalid }) => indisvalid).length === 2);
  });

  test.each([
    ['no', 'select'],
    ["an empty queue's", 'vacuum analyze starhash_jobs.job'],
  ])('a claim reads a few pages of a long backlog, with %s statistics and with true ones', async (_, before) => {
    const site = await shop({ ...(await sharedSettings()), WORKER_ENABLED: 'false' });
    const db = site.use(database);
    await sql.raw(before).execute(db);
    await sql`
      insert into starhash_jobs.job (name, data, start_after)
      select 'starhash', jsonb_build_object('job', case n % 2 when 0 then 'slow' else 'later' end), now() + n % 2 * interval '1 day'
      from generate_series(1, 30000) n`.execute(db);
    const id = await site.enqueue('quick');
    const room = { free: 50, perGroup: 50, running: new Map([['slow', 50]]) };
    const next = nextJobs('starhash_jobs', 'starhash', room, sql`now()`);
    for (const statistics of ['select', 'analyze starhash_jobs.job']) {
      await sql.raw(statistics).execute(db);
      expect((await next.execute(db)).rows).toEqual([{ id }]);
      const { rows } = await sql`explain (analyze, buffers, format json) ${next}`.execute(db);
      const [{ Plan: plan }] = rows[0]['QUERY PLAN'];
      expect(plan['Shared Hit Blocks'] + plan['Shared Read Blocks']).toBeLessThan(50);
    }
  });
});
