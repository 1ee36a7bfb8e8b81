import { deferredWrite, deferredWrites, flow, provide, smsProvider } from 'starhash';
import { expect, test } from 'vitest';
import { queueSchema } from '../../src/db/jobs/queue-schema.js';
import { database } from '../../src/db/schema.js';
import { deliverSms } from '../../src/integrations/sms/sms.js';
import { flowOf } from '../support/dialogues.js';
import { deferred } from '../support/engine.js';
import { conEnd, serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, sharedSettings } from '../support/stores.js';

const { call, end } = flow();

/** The provider answers the doubt with `first`, and meanwhile the result is learnt. */
async function inDoubt(first) {
  const [tried, arrived] = [[], []];
  const send = async ({ text }) => {
    const result = (tried.push(text) === 1 && (await first())) || { status: 'accepted' };
    if (result.status === 'accepted') arrived.push(text);
    return result;
  };
  let started;
  const apply = deferredWrite('apply', (_, given) => (started = given), { withinMs: 1 });
  const machine = flowOf({ apply: call(apply, { done: 'granted' }), granted: end('Granted.') });
  await conEnd().send(await serve({ machine, providers: [provide(smsProvider, { send })] }, await sharedSettings()));
  await until(() => tried.length === 1);
  await started.use(deferredWrites).finish(started.idempotencyKey, { status: 'done' });
  return { arrived, db: started.use(database), use: started.use };
}

needing('postgres')('the doubt never comes after the result', () => {
  test('one that a busy provider has not taken is dropped', async () => {
    const { arrived, db } = await inDoubt(() => ({ status: 'rejected', reason: 'busy', retry: true }));
    const statuses = async () => (await db.selectFrom('starhash_sms').selectAll().execute()).map((row) => row.status);
    await until(async () => (await statuses()).every((status) => status === 'accepted'));
    expect(arrived.at(-1)).toBe('Granted.');
  });

  test('the result waits for one that is on its way', async () => {
    const slow = deferred();
    const { arrived, db } = await inDoubt(() => slow);
    const jobs = db.selectFrom(`${await queueSchema(db)}.job`).selectAll();
    await until(async () => arrived.length > 0 || (await jobs.execute()).length > 2);
    slow.resolve();
    await until(() => arrived.length === 2);
    expect(arrived).toEqual([expect.stringContaining('could not confirm'), 'Granted.']);
  });
});

needing('postgres')('an SMS that may have gone', () => {
  test("is sent again by an operator's retry, and not by a job that a crash has left to run again", async () => {
    const { arrived, db, use } = await inDoubt(() => {});
    const accepted = db.selectFrom('starhash_sms').select('id').where('status', '=', 'accepted').orderBy('id', 'desc');
    const [{ id }] = await until(() => accepted.execute().then((rows) => rows.length === 2 && rows));
    await db.updateTable('starhash_sms').set({ status: 'unknown' }).where('id', '=', id).execute();
    await expect(deliverSms.run(id, { use, isLastAttempt: false })).rejects.toThrow('only a retry by hand');
    expect(arrived).toHaveLength(2);
    await deliverSms.run(id, { use, isLastAttempt: true });
    expect(arrived.slice(1)).toEqual(['Granted.', 'Granted.']);
  });
});
