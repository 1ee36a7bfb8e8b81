import { sql } from 'kysely';
import pg from 'pg';
import { clock, database, flow, job, jobs, provide, scheduledJob, transactionalWrite } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { resealAll } from '../../src/db/rotate-key.js';
import { removeOldJobKeys } from '../../src/server/background/retention.js';
import { openInstance } from '../../src/server/instance/open-instance.js';
import { loadSettings } from '../../src/server/settings/settings.js';
import { deferred } from '../support/engine.js';
import { serve, startInstance } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, sharedSettings } from '../support/stores.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const { machine, call, end } = flow();
const main = machine({ id: 'app', initial: 'a', states: { a: end('A') } });
const short = (time) => new Date(time).toISOString().slice(5, 16);
const daily = (options) => scheduledJob('daily', () => {}, { cron: '0 9 * * *', timeZone: 'UTC', ...options });

describe('the times of a schedule', () => {
  test.each([
    ['a skipped time', '30 2 * * *', 'Europe/Paris', '2027-03-27T12:00Z', 2 * DAY, '03-28T01:00 03-29T00:30'],
    ['a skipped midnight', '0 0 * * *', 'Africa/Cairo', '2027-04-29T12:00Z', 2 * DAY, '04-29T22:00 04-30T21:00'],
    ['a repeated time', '30 2 * * *', 'Europe/Paris', '2027-10-30T12:00Z', 2 * DAY, '10-31T00:30 11-01T01:30'],
    ['a repeated hour', '30 * * * *', 'Europe/Paris', '2027-10-31T00:00Z', 2 * HOUR, '10-31T00:30 10-31T01:30'],
    ['a skipped hour', '30 * * * *', 'Europe/Paris', '2027-03-28T00:00Z', 2 * HOUR, '03-28T00:30 03-28T01:30'],
    ["a month's end", '0 9 L * *', 'Africa/Nairobi', '2028-02-01T00:00Z', 30 * DAY, '02-29T06:00'],
  ])('through %s do not depend on when a worker looks', (_, cron, timeZone, from, ms, expected) => {
    const { schedule } = daily({ cron, timeZone });
    for (const looks of [7, 97, 240]) {
      const runs = [];
      for (let look = 0; look < looks; look++) {
        const [since, now] = [look, look + 1].map((nth) => Date.parse(from) + Math.floor((ms * nth) / looks));
        runs.push(...schedule.due(since, now).times);
      }
      expect(runs.map(short).join(' ')).toBe(expected);
    }
  });

  test('are caught up with after a year of missed minutes, the latest at once and all in batches', () => {
    const [since, now] = [Date.parse('2026-01-01T00:00:30Z'), Date.parse('2027-01-01T12:34:56Z')];
    expect(daily({ cron: '* * * * *' }).schedule.due(since, now).times.map(short)).toEqual(['01-01T12:34']);
    const { times, doneUntil } = daily({ cron: '* * * * *', missed: 'all' }).schedule.due(since, now);
    expect([short(times[0]), times.length, doneUntil]).toEqual(['01-01T00:01', 200, times.at(-1)]);
  });

  test.each([
    [{ cron: '61 9 * * *' }, /cron is '61 9 \* \* \*' \(.*minute.*\)\. Write minute, hour/],
    [{ cron: '0 9 * *' }, "cron is '0 9 * *'"],
    [{ cron: '0 0 9 * * * 2099' }, "cron is '0 0 9"],
    [{ cron: '0 9 30 2 *' }, 'there is no such day'],
    [{ cron: '2099-01-01T09:00' }, "cron is '2099"],
    [{ cron: '' }, "cron is ''"],
    [{ timeZone: 'Africa/Kumasi' }, "timeZone is 'Africa/Kumasi'"],
    [{ timeZone: undefined }, 'timeZone is undefined'],
    [{ missed: 'never' }, "missed is 'never'"],
    [{ retries: -1 }, 'retries is -1'],
  ])('are refused with %o', (options, message) => expect(() => daily(options)).toThrow(message));
});

test('a moved clock plays schedules, and an outage follows the rule of each', async () => {
  const runs = { latest: [], all: [], skip: [] };
  const scheduled = Object.keys(runs).map((missed) =>
    scheduledJob(missed, ({ at, date }, { use }) => runs[missed].push([short(at), date, short(use(clock)())]), {
      cron: '0 1 * * *',
      timeZone: 'Africa/Nairobi',
      missed,
    }),
  );
  const phone = testPhone({ machine: main, jobs: scheduled }, { startAt: '2027-01-01T23:00Z' });
  onTestFinished(phone.close);
  const take = () => Object.values(runs).map((each) => each.splice(0).sort());
  await phone.moveClock(2 * DAY);
  const onTime = [
    ['01-02T22:00', '2027-01-03', '01-02T22:00'],
    ['01-03T22:00', '2027-01-04', '01-03T22:00'],
  ];
  expect([take(), phone.problems()]).toEqual([[onTime, onTime, onTime], []]);

  await phone.restart({ downMs: 2 * DAY }).moveClock(0);
  const late = (day) => [`01-0${day}T22:00`, `2027-01-0${day + 1}`, expect.stringContaining('01-05T23:0')];
  expect(take()).toEqual([[late(5)], [late(4), late(5)], []]);
  expect(phone.problems()).toEqual(Array(2).fill('scheduled runs were missed'));

  await phone.restart({ downMs: 23 * HOUR + MINUTE }).moveClock(0);
  expect(take().map((each) => each.length)).toEqual([1, 1, 1]);
});

test("a key in a transactional write counts from its job's time, and other data fails the write", async () => {
  const seen = [];
  let data = { a: 1, b: 2 };
  const note = job('note', (given) => seen.push(given));
  const options = { key: 'k', delaySeconds: 86_400, keyDays: 2 };
  const book = transactionalWrite('book', (_, { use }) => use(jobs).enqueue(note, data, options), { repeatable: true });
  const states = { go: call(book, { done: 'yes', failed: 'no' }), yes: end('Yes'), no: end('No') };
  const phone = testPhone({ machine: machine({ id: 'app', initial: 'go', states }), jobs: [note] });
  onTestFinished(phone.close);
  await phone.dial().expectEnd('Yes').moveClock(DAY);
  data = { b: 2, a: 1 };
  await phone
    .dial()
    .expectEnd('Yes')
    .moveClock(1.5 * DAY);
  data = { a: 3 };
  await phone.dial().expectEnd('No').moveClock(DAY).dial().expectEnd('Yes').moveClock(DAY);
  expect(seen).toEqual([{ a: 1, b: 2 }, { a: 3 }]);
  expect(phone.problems()).toEqual([expect.stringContaining('has this key and other data')]);
});

needing('postgres')('on PostgreSQL', () => {
  async function instance(env, appJobs, now = Date.now) {
    const settings = loadSettings({ LOG_LEVEL: 'silent', WORKER_ENABLED: 'false', ...env });
    const opened = await openInstance({ machine: main, jobs: appJobs }, { settings, providers: [provide(clock, now)] });
    onTestFinished(opened.close);
    const { container, background, keyring } = opened.runtime;
    const { queue, scheduler } = background;
    return { use: container.use, keyring, scheduler, count: async () => (await queue.list('created', 1, 0)).count };
  }

  test('a key makes one job across instances, is freed by a rollback, and outlasts the key that sealed it', async () => {
    const env = await sharedSettings();
    const [note, other] = [job('note', () => {}), job('other', () => {})];
    const [a, b] = await Promise.all([instance(env, [note, other]), instance(env, [note, other])]);
    const key = 'loan +233241234567';
    const enqueue = ({ use }, options) => use(jobs).enqueue(note, 'data', { key, ...options });

    const [taken, undo] = [deferred(), deferred()];
    const undone = a
      .use(database)
      .transaction()
      .execute(async (transaction) => {
        taken.resolve(await enqueue(a, { transaction }));
        throw await undo;
      });
    const lostId = await taken;
    const racing = Promise.all([a, b, a, b, a, b].map((each) => enqueue(each)));
    undo.resolve(new Error('rolled back'));
    await expect(undone).rejects.toThrow('rolled back');
    const [id, ...others] = new Set(await racing);
    expect([others, id === lostId, await a.count()]).toEqual([[], false, 1]);

    await expect(b.use(jobs).enqueue(note, 'else', { key })).rejects.toThrow(`the job ${id} has this key`);
    await expect(enqueue(b, { key: '' })).rejects.toThrow("key is ''");
    await expect(enqueue(b, { keyDays: 0 })).rejects.toThrow('keyDays is 0');
    expect(await b.use(jobs).enqueue(other, 'else', { key, keyDays: Infinity })).not.toBe(id);

    const newKey = { ...env, PIN_ENCRYPTION_KEY: 'ab'.repeat(32) };
    const both = await instance({ ...newKey, PIN_ENCRYPTION_OLD_KEYS: env.PIN_ENCRYPTION_KEY }, [note]);
    const [db, app] = [both.use(database), loadSettings(env).SESSION_KEY_PREFIX];
    await resealAll(db, both.keyring, app);
    expect(await enqueue(await instance(newKey, [note]))).toBe(id);

    const keptAfter = async (days) => {
      await removeOldJobKeys(db, app, Date.now() + days * DAY);
      return (await sql`select * from starhash_job_key`.execute(db)).rows;
    };
    expect(JSON.stringify(await keptAfter(29))).not.toContain('241234567');
    expect([(await keptAfter(29)).length, (await keptAfter(31)).length]).toEqual([2, 1]);
  });

  test('of two releases side by side, the old times hold until the old one is gone', async () => {
    const env = await sharedSettings();
    let now = Date.parse('2027-01-01T09:30Z');
    const releases = [[daily()], [daily({ cron: '0 10 * * *' })], []];
    const [old, next, without] = await Promise.all(releases.map((each) => instance(env, each, () => now)));
    const at = async (time, ...running) => {
      now = Date.parse(`2027-01-${time}Z`);
      for (const { scheduler } of running) await scheduler.enqueueDue(scheduler.jobs[0]);
      const [{ cron, lastRun, isActive } = {}] = await without.scheduler.list();
      return [cron, lastRun && short(lastRun.at), isActive, await old.count()];
    };
    expect(await at('01T09:30', old, next)).toEqual(['0 9 * * *', null, true, 0]);
    expect(await at('02T09:59:50', old, next)).toEqual(['0 9 * * *', '01-02T09:00', true, 1]);
    expect(await at('02T10:00:01', next)).toEqual(['0 9 * * *', '01-02T09:00', true, 1]);
    expect(await at('02T10:00:21', next)).toEqual(['0 10 * * *', '01-02T10:00', true, 2]);

    await at('03T09:00');
    await without.scheduler.tidy();
    expect(await at('03T11:00')).toEqual(['0 10 * * *', '01-02T10:00', false, 2]);
    await next.scheduler.tidy();
    expect(await without.scheduler.list()).toHaveLength(1);
    await without.scheduler.tidy();
    expect(await at('05T11:00', next)).toEqual(['0 10 * * *', null, true, 2]);
  });

  test('an operator sees the next and the last run, and a schedule that no worker runs', async () => {
    const env = await sharedSettings();
    const fail = () => Promise.reject(new Error('no'));
    const app = {
      machine: main,
      jobs: [scheduledJob('often', fail, { cron: '* * * * * *', timeZone: 'UTC', retries: 0 })],
    };
    const { url } = await serve(app, { ...env, WORKER_ENABLED: 'false' });
    const shown = async () => (await (await fetch(`${url}/api/schedules`)).json()).schedules[0];
    const declared = { name: 'often', cron: '* * * * * *', timeZone: 'UTC' };
    expect(await shown()).toEqual({ ...declared, isActive: false, nextRunAt: null, lastRun: null });
    await serve(app, env);
    const { isActive, nextRunAt, lastRun } = await until(() =>
      shown().then((one) => one.lastRun?.state === 'failed' && one),
    );
    expect([isActive, Date.parse(nextRunAt) - Date.parse(lastRun.at)]).toEqual([true, 1000]);
  });

  test('two instances make each run once, though one is killed as it enqueues them', async () => {
    const env = await sharedSettings();
    const instances = await Promise.all(
      [1, 2].map((n) =>
        startInstance(
          { ...env, DATABASE_URL: `${env.DATABASE_URL}?application_name=instance${n}` },
          'fixtures/schedule-app.ts',
        ),
      ),
    );
    const client = new pg.Client(env.DATABASE_URL);
    await client.connect();
    onTestFinished(() => client.end());
    const rows = async (text) => (await client.query(text)).rows;
    await until(async () => (await rows('select from run')).length > 0);

    // The next instance to enqueue a run stops after that, in its transaction.
    await rows(`
      create function stall() returns trigger language plpgsql as
        $$ begin perform pg_advisory_xact_lock(7); return new; end $$;
      create trigger stall before update on starhash_schedule for each row
        when (old.last_at < new.last_at) execute function stall()`);
    await rows('select pg_advisory_lock(7)');
    const stalled = `select application_name as name from pg_stat_activity
      where datname = current_database() and wait_event = 'advisory'`;
    const { name } = await until(async () => (await rows(stalled))[0]);
    await instances[Number(name.at(-1)) - 1].kill();
    const killedAt = new Date().toISOString();
    await rows('select pg_advisory_unlock(7)');
    await until(async () => (await rows(`select from run where at > '${killedAt}'`)).length > 0);

    // A job that the dead one had in hand comes again when its lease ends.
    for (const table of ['tick', 'run']) {
      const counted = `select count(*)::int as jobs, count(distinct at)::int as times,
        extract(epoch from '${killedAt}' - min(at))::float8 as seconds from ${table} where at <= '${killedAt}'`;
      const isWhole = (one) => one.times === Math.floor(one.seconds) + 1 && one;
      const { jobs, times } = await until(async () => isWhole((await rows(counted))[0]));
      expect(jobs).toBe(times);
    }
  });
});
