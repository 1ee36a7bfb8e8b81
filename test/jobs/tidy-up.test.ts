import { sql } from 'kysely';
import { database, flow, job, jobs, OutcomeUnknownError, sms, write } from 'starhash';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Chores } from '../../src/db/jobs/chores.js';
import { loadSettings } from '../../src/server/settings/settings.js';
import { onEachDatabase } from '../db/each-database.js';
import { flowOf } from '../support/dialogues.js';
import { conEnd, serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, sharedSettings, silentLog } from '../support/stores.js';

const [AMA, KOFI] = ['+233241234567', '+233209876543'];
const ALL_SET = { AUDIT_RETENTION_DAYS: '60', FAILED_SMS_RETENTION_DAYS: '60', FAILED_JOB_RETENTION_DAYS: '60' };
const { call, end } = flow();
const note = job('note', () => {});
const pay = write('pay', () => Promise.reject(new OutcomeUnknownError('The bank hung up')));
const machine = flowOf({ pay: call(pay, { done: 'bye' }), bye: end('Bye.') });

async function shop(env, extensions = []) {
  const intervals = vi.spyOn(globalThis, 'setInterval');
  let use;
  const spy = { jobs: [], providers: () => [], start: async (given) => (use = given), chores: async () => {} };
  const parts = [spy, ...extensions.map((extension) => ({ ...spy, ...extension }))];
  const server = await serve({ machine, jobs: [note], extensions: parts }, env);
  const [tidy] = intervals.mock.calls.find(([, ms]) => ms === 600_000) ?? [];
  intervals.mockRestore();
  const rows = async (text) => (await sql.raw(text).execute(use(database))).rows;
  const column = async (text) => (await rows(text)).map((row) => Object.values(row)[0]);
  const warnings = () =>
    server
      .logged()
      .split('\n')
      .filter((line) => line.includes('upkeep failed'))
      .map((line) => JSON.parse(line));

  async function failedJob(data, days) {
    const id = await use(jobs).enqueue(note, data, { delaySeconds: 3600 });
    await rows(
      `update starhash_jobs.job set state = 'failed', completed_on = now() - interval '${days} days' where id = '${id}'`,
    );
    return id;
  }

  async function oldSms(to, status, days) {
    await use(sms).send(to, 'Hello');
    await until(async () => (await rows("select from starhash_sms where status in ('queued', 'sending')")).length < 1);
    await rows(`update starhash_sms set status = '${status}', detail = '${status} ${days}',
      created_at = now() - interval '${days} days' where id = (select max(id) from starhash_sms)`);
  }

  const oldAudit = (count, days) =>
    rows(`insert into starhash_audit (at, api, operation, address, request)
      select now() - interval '${days} days', 'a', '${days}', '', '{}' from generate_series(1, ${count})`);
  return { server, use, tidy, rows, column, warnings, failedJob, oldSms, oldAudit };
}

const FAILED_JOBS = "select id from starhash_jobs.job where state = 'failed' order by created_on";

onEachDatabase('the tidy-up', (settings) => {
  test('removes audit records, failed SMS and failed jobs when their days are up, in several batches', async () => {
    const site = await shop({ ...(await settings()), ...ALL_SET });
    await site.oldAudit(5001, 61);
    await site.oldAudit(1, 59);
    for (const status of ['rejected', 'unknown']) for (const days of [59, 61]) await site.oldSms(AMA, status, days);
    for (const days of [29, 31]) await site.oldSms(AMA, 'accepted', days);
    await site.failedJob('old', 61);
    await site.rows(`insert into starhash_jobs.job (name, data, state, completed_on)
      select name, data, state, completed_on from starhash_jobs.job, generate_series(1, 1000) where state = 'failed'`);
    const young = await site.failedJob('young', 59);

    await site.tidy();
    expect(await site.column('select operation from starhash_audit')).toEqual(['59']);
    expect(await site.column('select detail from starhash_sms order by id')).toEqual([
      'rejected 59',
      'unknown 59',
      'accepted 29',
    ]);
    expect(await site.column(FAILED_JOBS)).toEqual([young]);
    expect(site.warnings()).toEqual([]);
  });
});

needing('postgres')('the tidy-up', () => {
  test("removes none of them unless asked to, nor another app's", async () => {
    const settings = await sharedSettings();
    const site = await shop(settings);
    await site.oldAudit(1, 900);
    await site.oldSms(AMA, 'rejected', 900);
    await site.oldSms(AMA, 'unknown', 900);
    const id = await site.failedJob('old', 900);
    await site.tidy();
    expect(await site.rows('select from starhash_audit')).toHaveLength(1);

    await (await shop({ ...settings, ...ALL_SET, SESSION_KEY_PREFIX: 'other:' })).tidy();
    // As the first release left them: only their key says whose they are.
    await site.rows('update starhash_sms set app = null');
    await (await shop({ ...settings, ...ALL_SET, PIN_ENCRYPTION_KEY: 'o'.repeat(32) })).tidy();
    expect(await site.rows('select from starhash_sms')).toHaveLength(2);
    expect(await site.column(FAILED_JOBS)).toEqual([id]);
  });

  test('keeps the failed job and the failed SMS of a write until that is settled', async () => {
    const site = await shop({ ...(await sharedSettings()), ...ALL_SET });
    await conEnd(AMA).send(site.server);
    await site.rows("update starhash_write set key = 'invoice-7'");
    const [id] = await site.column('select id from starhash_write');
    const needed = [await site.failedJob({ write: id }, 61), await site.failedJob({ key: 'invoice-7' }, 61)];
    await site.failedJob({ key: 'invoice-70' }, 61);
    for (const phone of [AMA, KOFI]) await site.oldSms(phone, 'unknown', 61);
    await site.tidy();
    expect(await site.column(FAILED_JOBS)).toEqual(needed);
    expect(await site.column('select phone from starhash_sms')).toEqual([AMA]);

    await site.rows('update starhash_write set is_settled = true');
    await site.tidy();
    expect([await site.rows(FAILED_JOBS), await site.rows('select from starhash_sms')]).toEqual([[], []]);
  });

  test("an operator's retry of an SMS that is no longer kept fails, and says why", async () => {
    const site = await shop(await sharedSettings());
    await site.oldSms(AMA, 'rejected', 1);
    await until(async () => (await site.rows("select from starhash_jobs.job where state = 'completed'")).length > 0);
    await site.rows("delete from starhash_sms; update starhash_jobs.job set state = 'failed'");
    const [id] = await site.column(FAILED_JOBS);
    await fetch(`${site.server.url}/api/jobs/${id}/retry`, { method: 'POST' });
    const failed = await until(async () => (await (await fetch(`${site.server.url}/api/jobs`)).json()).jobs[0]);
    expect(failed.error).toBe('SMS 1 is no longer kept, so it cannot be sent.');
  });

  test('a step that fails is named in the log, and one that fails or hangs stops no other', async () => {
    const broken = vi.fn().mockRejectedValue(new Error('No table'));
    const [hanging, sound] = [vi.fn(() => new Promise(() => {})), vi.fn(async () => {})];
    const site = await shop({ ...(await sharedSettings()), ...ALL_SET }, [
      { name: 'broken', chores: broken, tidy: broken },
      { chores: hanging },
      { chores: sound },
    ]);
    await site.oldAudit(1, 61);
    await site.rows('drop table starhash_code');
    await site.tidy();
    expect(await site.rows('select from starhash_audit')).toEqual([]);
    await until(() => sound.mock.calls.length >= 2);
    expect(hanging).toHaveBeenCalledOnce();
    expect(Object.fromEntries(site.warnings().map(({ step, err }) => [step, err.message]))).toEqual({
      'tidy of broken': 'No table',
      'remove old codes': 'relation "starhash_code" does not exist',
      'chores of broken': 'No table',
    });
    expect(site.warnings()).toHaveLength(3);
  });
});

test('a step that keeps failing is logged every five minutes, with a count', async () => {
  const now = vi.spyOn(performance, 'now');
  onTestFinished(() => now.mockRestore());
  const warn = vi.fn();
  const chores = new Chores({ ...silentLog, warn });
  for (let ms = 0; ms <= 600_000; ms += 2000) {
    now.mockReturnValue(ms);
    await chores.run({ name: 'sweep', run: () => Promise.reject(new Error('down')) });
  }
  expect(warn.mock.calls.map(([{ step, failures }]) => `${step} ${failures}`)).toEqual([
    'sweep 1',
    'sweep 150',
    'sweep 150',
  ]);
});

test.each(Object.keys(ALL_SET))('%s=0 is refused, since it could mean "keep none" or "keep all"', (name) => {
  expect(() => loadSettings({ [name]: '0' })).toThrow(name);
});
