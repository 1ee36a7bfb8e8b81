import { database, dependency, flow, job, jobs, PermanentJobError, sms } from 'starhash';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { keyring } from '../../src/engine/services/standard.js';
import { openInstance } from '../../src/server/instance/open-instance.js';
import { loadSettings } from '../../src/server/settings/settings.js';
import { deferred } from '../support/engine.js';
import { httpStub } from '../support/http-stub.js';
import { serve, tempFolder } from '../support/instance.js';
import { freePort, until } from '../support/servers.js';
import { needing, sharedSettings } from '../support/stores.js';

const { machine, end } = flow();
const main = machine({ id: 'app', initial: 'a', states: { a: end('A') } });

async function runtime(env, appJobs) {
  const opened = await openInstance(
    { machine: main, jobs: appJobs },
    { settings: loadSettings({ LOG_LEVEL: 'silent', ...env }) },
  );
  onTestFinished(opened.close);
  return opened.runtime;
}

const instance = async (env, appJobs) => (await runtime(env, appJobs)).container.use;

async function transactional(env) {
  const seen = [];
  const tag = dependency('tag', () => 'tagged');
  const note = job('note', (data, { use }) => seen.push([data, use(tag)]));
  const use = await instance(env, [note]);
  const within = (data, then) =>
    use(database)
      .transaction()
      .execute(async (transaction) => {
        await use(jobs).enqueue(note, data, { transaction });
        then();
      });
  await expect(within('lost', () => expect.unreachable('rolled back'))).rejects.toThrow('rolled back');
  await within({ text: "é'\0" }, () => {});
  await until(() => seen.length > 0);
  expect(seen).toEqual([[{ text: "é'\0" }, 'tagged']]);
  await expect(use(jobs).enqueue(job('other', () => {}))).rejects.toThrow("Add it to the app's `jobs`");
}

test('on the embedded database, a job exists exactly if its transaction commits', () =>
  transactional({ DATA_DIR: tempFolder() }));

needing('postgres')('on PostgreSQL', () => {
  test('a job exists exactly if its transaction commits', async () => transactional(await sharedSettings()));

  /** An instance that enqueues, and a server whose operator API is asked. */
  async function operated(appJobs, env) {
    const settings = { ...(await sharedSettings()), ...env };
    const [use, { url }] = await Promise.all([
      instance(settings, appJobs),
      serve({ machine: main, jobs: appJobs }, settings),
    ]);
    const api = async (path, method) => (await fetch(url + path, { method })).json();
    return { use, api, failed: () => until(async () => (await api('/api/jobs')).jobs[0]) };
  }

  test('instances that start together all get the queue', async () => {
    const settings = await sharedSettings();
    const note = job('note', () => {});
    const uses = await Promise.all(Array.from({ length: 8 }, () => instance(settings, [note])));
    expect(new Set(await Promise.all(uses.map((use) => use(jobs).enqueue(note)))).size).toBe(8);
  });

  test('a backlog of bulk jobs holds no other job up', async () => {
    const release = deferred();
    const seen = [];
    const slow = job('slow', (n) => seen.push(n) && release, { bulk: true });
    const urgent = job('urgent', () => seen.push('urgent'));
    const use = await instance({ ...(await sharedSettings()), WORKER_CONCURRENCY: '2' }, [slow, urgent]);
    for (const n of [1, 2, 3]) await use(jobs).enqueue(slow, n);
    await until(() => seen.length === 2);
    await use(jobs).enqueue(urgent);
    await until(() => seen.length === 3);
    release.resolve();
    await until(() => seen.length === 4);
    expect(seen.slice(2)).toEqual(['urgent', 3]);
  });

  test('a new key takes over waiting jobs, but not the secret entries in them', async () => {
    const seen = [];
    const note = job('note', (data) => seen.push(data));
    const settings = { ...(await sharedSettings()), WORKER_ENABLED: 'false' };
    const use = await instance(settings, [note]);
    await use(jobs).enqueue(note, 'plain');
    await use(jobs).enqueue(note, { $secret: use(keyring).seal('7391', 'entry') }, { delaySeconds: 3600 });
    const rotated = { ...settings, PIN_ENCRYPTION_KEY: 'n'.repeat(32) };
    const both = await runtime({ ...rotated, PIN_ENCRYPTION_OLD_KEYS: settings.PIN_ENCRYPTION_KEY }, [note]);
    expect(await both.background.queue.reseal()).toBe(1);
    await instance({ ...rotated, WORKER_ENABLED: 'true' }, [note]);
    await until(() => seen.length > 0);
    expect(seen).toEqual(['plain']);
  });

  test('two workers run each job once', async () => {
    const seen = [];
    const note = job('note', (n) => seen.push(n));
    const { use, api } = await operated([note]);
    const all = Array.from({ length: 200 }, (_, n) => n);
    for (const n of all) await use(jobs).enqueue(note, n);
    await until(async () => (await api('/api/jobs?state=completed&limit=1')).count === 200);
    expect(seen.sort((a, b) => a - b)).toEqual(all);
  });

  test('a job is retried, then kept, listed and retried by an operator', async () => {
    const run = vi.fn().mockRejectedValue(new Error('No route to +233241234567'));
    const flaky = job('flaky', run, { retries: 1, retryDelaySeconds: 1 });
    const { use, api, failed } = await operated([flaky]);
    const id = await use(jobs).enqueue(flaky);
    expect(await failed()).toMatchObject({ id, name: 'flaky', attempts: 2, error: 'No route to +2332*****567' });
    run.mockResolvedValue();
    expect(await api(`/api/jobs/${id}/retry`, 'POST')).toEqual({ id, state: 'retry' });
    await until(async () => (await api('/api/jobs?state=completed')).count === 1);
    expect(run.mock.calls.map(([, call]) => [call.id, call.attempt])).toEqual(
      [1, 2, 3].map((attempt) => [id, attempt]),
    );
    expect(await api(`/api/jobs/${id}/retry`, 'POST')).toMatchObject({ error: 'job_not_found' });
  });

  test.each([
    [() => Promise.reject(new PermanentJobError('never')), {}, 'never'],
    [() => new Promise(() => {}), { timeoutMs: 10, retries: 0 }, 'The job took more than 10 ms.'],
  ])('a job can fail for good at once: %#', async (run, options, error) => {
    const doomed = job('doomed', run, options);
    const { use, failed } = await operated([doomed]);
    await use(jobs).enqueue(doomed);
    expect(await failed()).toMatchObject({ attempts: 1, error });
  });

  describe("an SMS through a stand-in for Africa's Talking", () => {
    const status = (statusCode, name) => ({
      SMSMessageData: { Message: 'Sent', Recipients: [{ statusCode, status: name, messageId: 'ATXid_1' }] },
    });
    async function sent(AFRICASTALKING_SMS_URL) {
      const account = {
        SMS_PROVIDER: 'africastalking',
        AFRICASTALKING_USERNAME: 'me',
        AFRICASTALKING_API_KEY: 'k3y',
        AFRICASTALKING_SMS_URL,
      };
      const { use, api, failed } = await operated([], account);
      await use(sms).send('+233241234567', 'A&B=é');
      const once = (wanted) =>
        until(async () =>
          (await api('/api/sms')).messages.find((message) => wanted.test(`${message.status} ${message.detail}`)),
        );
      return { api, failed, once };
    }

    test('is accepted, after a passing failure', async () => {
      const { url, requests } = await httpStub((_, __, count) =>
        count === 1 ? status(405, 'InsufficientBalance') : status(101, 'Success'),
      );
      expect(await (await sent(url)).once(/^accepted ATXid_1/)).not.toHaveProperty('text');
      expect(requests[1].headers.apikey).toBe('k3y');
      expect(Object.fromEntries(new URLSearchParams(requests[1].body))).toEqual({
        username: 'me',
        to: '+233241234567',
        message: 'A&B=é',
      });
    });

    test.each([
      [() => status(406, 'UserInBlacklist'), /^rejected 406 UserInBlacklist/],
      [() => ({ SMSMessageData: { Message: 'InvalidSenderId', Recipients: [] } }), /^rejected InvalidSenderId/],
      [(_, response) => response.writeHead(401).end(), /^rejected .*check the username/],
      [(_, response) => response.destroy(), /^unknown /],
    ])('is not called sent when it was not, and is sent again only by hand: %#', async (answer, expected) => {
      const { url, requests } = await httpStub((request, response, count) =>
        count === 1 ? answer(request, response) : status(102, 'Success'),
      );
      const { api, failed, once } = await sent(url);
      const { id } = await failed();
      await once(expected);
      expect(requests).toHaveLength(1);
      await api(`/api/jobs/${id}/retry`, 'POST');
      await once(/^accepted/);
    });

    test('stays queued while the provider cannot be reached', async () => {
      expect((await (await sent(`http://127.0.0.1:${await freePort()}`)).once(/ECONNREFUSED/)).status).toBe('queued');
    });
  });
});
