import { deferredWrite, deferredWrites, flow, write } from 'starhash';
import { describe, expect, onTestFinished, test } from 'vitest';
import { FollowUpWorker } from '../../src/engine/writes/worker.js';
import { shop } from '../fixtures/releases-app.js';
import { openPage } from '../support/browser.js';
import { flowOf } from '../support/dialogues.js';
import { deferred, engine } from '../support/engine.js';
import { conEnd, serve, starhash } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';

const { menu, call, end } = flow();
const APP = 'fixtures/releases-app.ts';
const FIX = "migrate: ({ state }) => ({ state: state === 'pay' ? 'take' : state })";
const get = async ({ url }, path) => (await fetch(url + path)).json();
const paid = () => ({ status: 'done' });

/** Two payments are pending, and their server has gone. */
async function pending() {
  const env = await sharedSettings();
  const first = await serve(shop({}), { ...env, WORKER_ENABLED: 'false' });
  for (const phone of ['+233241234561', '+233241234562']) await conEnd(phone).send(first, '1');
  await first.close();
  return env;
}

needing('postgres')('a release that renames a waiting state', () => {
  test('is refused by check-deploy, which changes nothing, also in the tables of 3726e48', async () => {
    const env = await pending();
    await query(
      env.DATABASE_URL,
      `alter table starhash_write drop column release, drop column held_at, drop column claimed_by;
      delete from starhash_migration where name like '%013%'`,
    );
    const stored = () =>
      query(env.DATABASE_URL, 'select *, (select count(*) from starhash_migration) from starhash_write order by id');
    const before = await stored();
    const [same, renamed] = ['pay', 'take'].map((STATE) => starhash(['check-deploy', '--app', APP], { ...env, STATE }));
    expect([await same.exited, await renamed.exited]).toEqual([0, 1]);
    expect(renamed.output).toContain(
      `2 in the flow "seed", at the state "pay", for the service "pay"\n  The state is gone.\n  Fix: ${FIX}`,
    );
    expect(await stored()).toEqual(before);
  });

  test('says so at start and in a metric, holds the flows, and leaves a claimed one alone after a rollback', async () => {
    const env = await pending();
    const renamed = await serve(shop({ STATE: 'take' }, paid), env);
    await until(() => renamed.logged().includes('this release cannot take some waiting flows'));
    expect(await (await fetch(`${renamed.url}/metrics`)).text()).toContain('\nstarhash_blocked_flows 2\n');
    await until(async () => (await get(renamed, '/api/writes?state=held')).count === 2);
    expect(await get(renamed, '/api/blocked-flows')).toMatchObject({
      count: 2,
      flows: [{ flow: 'seed', state: 'pay', fix: FIX }],
    });
    const [{ id, heldBecause }] = (await get(renamed, '/api/writes?state=held')).writes;
    expect(heldBecause).toBe('seed.pay (pay): The state is gone.');
    const claimed = await (await fetch(`${renamed.url}/api/writes/${id}/claim`, { method: 'POST' })).json();
    expect(claimed).toMatchObject({ state: 'stranded', outcome: 'done', claimedBy: 'anonymous' });
    await renamed.close();

    const back = await serve(shop({}, paid), env);
    await until(async () => (await get(back, '/api/writes?state=unsettled')).count === 1);
    const { writes } = await get(back, '/api/writes');
    expect(writes.map(({ service, state }) => `${service} ${state}`).sort()).toEqual([
      'deliver done',
      'pay done',
      'pay stranded',
    ]);
  });
});

needing('postgres', 'chromium')('the dashboard', () => {
  test('shows what a release cannot take, and an operator claims it there', async () => {
    const server = await serve(shop({ STATE: 'take' }, paid), await pending());
    const page = await openPage(`${server.url}/swagger-stats/ui/`);
    const shows = (selector, text) => page.locator(selector).filter({ hasText: text }).first().waitFor();
    await shows('#blocked', FIX);
    await shows('#write-counts', '2 held');
    await page.getByRole('button', { name: 'Settle pay' }).first().click();
    await page.getByRole('button', { name: 'Claim' }).click();
    await shows('#chain', 'claimed by anonymous');
    expect((await get(server, '/api/writes?state=stranded')).count).toBe(1);
  });
});

needing('postgres')('a lookUp that ends its process', () => {
  test('is set aside and named, and the write beside it is not', async () => {
    const env = await sharedSettings();
    const first = await serve(shop({}), { ...env, WORKER_ENABLED: 'false' });
    await conEnd('+233241234561').send(first, '1');
    await conEnd('+233241234562').send(first, '2');
    await first.close();
    const aside = () => query(env.DATABASE_URL, "select service from starhash_write where flow = 'stranded'");
    let [deaths, worker] = [0, undefined];
    for (let isDead = true; isDead && deaths < 8; deaths += Number(isDead)) {
      worker = starhash(['worker', '--app', APP], { ...env, LOOK_UP: 'stray', DAYS: String(deaths + 1) });
      isDead = false;
      worker.exited.then(() => (isDead = true));
      await until(() => isDead || worker.output.includes('a write is set aside'));
    }
    // The first try counts only if the process dies before its answer is recorded.
    expect([4, 5]).toContain(deaths);
    expect(await aside()).toEqual([{ service: 'pay' }]);
    expect(worker.output).toMatch(/lookUp of \\?"pay/);
  });
});

describe('a worker', () => {
  test.each([
    ['look-ups', (hang) => ({ lookUp: hang }), false],
    ['deliveries', (hang) => ({ deliver: hang }), true],
  ])('whose %s hang still carries another flow on', async (_, faults, isPaid) => {
    const stuck = deferred();
    const { lookUp, deliver = () => {} } = faults(() => stuck);
    const pay = deferredWrite('pay', () => {}, { lookUp });
    let isCredited = false;
    const app = flowOf({
      top: menu('Shop', [
        { label: 'Seed', next: 'seed' },
        { label: 'Loan', next: 'loan' },
      ]),
      seed: call(pay, { done: 'deliver' }),
      deliver: call(write('deliver', deliver), { done: 'bye' }),
      loan: call(pay, { done: 'credit' }),
      credit: call(
        write('credit', () => (isCredited = true)),
        { done: 'bye' },
      ),
      bye: end('Bye.'),
    });
    const { text, runtime, entries } = engine(app, { deadlineMs: 600_000 });
    const order = async (phone, key) => {
      for (const each of ['', key]) await text(each, { phone });
      return entries().at(-1).id;
    };
    const finish = (id) => runtime.container.use(deferredWrites).finish(id, { status: 'done' });
    for (let count = 10; count < 16; count++) {
      const id = await order(`+2332400000${count}`, '1');
      await (isPaid ? finish(id) : runtime.container.use(deferredWrites).lookUp(id));
    }
    const worker = new FollowUpWorker(runtime, 3);
    onTestFinished(() => [worker.stop(), stuck.resolve({ status: 'unknown' })]);
    worker.poll();
    await finish(await order('+233200000001', '2'));
    worker.poll();
    await until(() => isCredited);
    expect(entries().filter(({ state }) => state === (isPaid ? 'running' : 'pending'))).toHaveLength(6);
  });
});
