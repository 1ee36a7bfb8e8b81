import { broadcasts, sms, smsOptOuts } from 'starhash';
import { expect, test } from 'vitest';
import { numbers, onServer } from '../sms/support.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { deployment, releasesSince } from './deployment.js';

needing('3726e48', 'postgres')('a worker of 3726e48, which knows no STOP', () => {
  const site = deployment(releasesSince('3726e48', 'upgrade-journal-app'), { redis: false });

  test('leaves optional SMS and broadcasts to a newer one', async () => {
    const env = await sharedSettings();
    const sql = (text) => query(env.DATABASE_URL, text);
    const statuses = async () => (await sql('select status from starhash_sms order by id')).map(({ status }) => status);
    const [stopped, other] = numbers(2);
    const { use } = await onServer({}, { ...env, WORKER_ENABLED: 'false' });
    await use(smsOptOuts).add(stopped);
    await use(sms).send(stopped, 'A tip', { optional: true });
    await use(sms).send(stopped, 'A receipt');
    await use(broadcasts).start({ key: 'news', phones: [stopped, other], text: 'News' });

    const old = await site.start('old', { worker: true, env });
    const isSeenTo = "select from starhash_jobs.job where state in ('retry', 'completed')";
    await until(async () => (await sql(isSeenTo)).length === 3);
    await old.kill();
    expect(await statuses()).toEqual(['queued', 'accepted']);

    await sql("update starhash_jobs.job set start_after = now(), started_on = now() - interval '1 minute'");
    await onServer({}, env);
    await until(async () => (await statuses()).join() === 'stopped,accepted,outbox');
    await until(async () => (await use(broadcasts).find('news')).state === 'done');
    expect(await use(broadcasts).find('news')).toMatchObject({ stopped: 1, outbox: 1 });
  });
});
