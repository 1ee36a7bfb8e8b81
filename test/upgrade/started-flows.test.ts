import { flow, flows } from 'starhash';
import { expect, test } from 'vitest';
import { onServer } from '../sms/support.js';
import { AMA, approvalOf } from '../support/savings.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { deployment, releasesSince } from './deployment.js';

const { machine, wait, end } = flow();

needing('3726e48', 'postgres')('a worker of 3726e48, which knows no started flows', () => {
  const site = deployment(releasesSince('3726e48', 'upgrade-journal-app'), { redis: false });

  test('leaves their entries to a newer one, and serves their phone', async () => {
    const env = await sharedSettings();
    const sql = (text) => query(env.DATABASE_URL, text);
    const timed = machine({
      id: 'timed',
      initial: 'wait',
      states: { wait: wait({ forMs: 1, next: 'due' }), due: end('Due.') },
    });
    const app = { flows: [timed, approvalOf()] };
    const { use } = await onServer(app, { ...env, WORKER_ENABLED: 'false' });
    for (const each of app.flows) await use(flows).start(each, { phone: AMA, key: each.id });
    const before = await sql('select * from starhash_write order by id');
    // One that it does take shows that it has looked at what is due.
    await sql(`insert into starhash_write select (jsonb_populate_record(one, jsonb_build_object(
      'id', gen_random_uuid(), 'format', 1, 'turn', 1, 'step', 0, 'started', null, 'waits', null, 'due_at', now()))).*
      from starhash_write one limit 1`);

    const old = await site.start('old', { worker: true, env });
    await until(async () => (await sql('select from starhash_write where format = 1 and tries > 0')).length > 0);
    const body = new URLSearchParams({ sessionId: 'old', serviceCode: '*1234#', phoneNumber: AMA, text: '' });
    expect(await (await fetch(`${old.url}/api/ussd`, { method: 'POST', body })).text()).toMatch(/^CON /);
    await old.kill();
    expect(await sql('select * from starhash_write where format = 2 order by id')).toEqual(before);

    await onServer(app, env);
    const states = async () =>
      (await Promise.all(app.flows.map(({ id }) => use(flows).find(id)))).map(({ state }) => state);
    await until(async () => (await states()).join() === 'finished,waiting');
  });
});
