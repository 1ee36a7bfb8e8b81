import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { needing, sharedSettings } from '../support/stores.js';
import { RECEIPT } from './bank.js';
import { BACK, BY_SMS, CONTINUE, deployment, MENU, releasesSince, SENT, UNCONFIRMED, YES } from './deployment.js';

const ASKED_AGAIN = /^CON Last time: Sent 50 to Ama\.\nDo it again\?/;
const releases = releasesSince('11ad128');

function rollingDeploy(stores) {
  const site = deployment(releases, stores);
  const instances = {};

  // Today's has no worker, so that jobs go to the old one and each test says when the journal is seen to.
  beforeAll(async () => {
    instances.today = await site.start('today', { worker: false });
    instances.old = await site.start('old', { worker: true });
  });

  async function anotherOfToday(options) {
    const instance = await site.start('today', options);
    onTestFinished(instance.kill);
    return instance;
  }

  test('a PIN that either release has set or checked works at the other', async () => {
    const own = await sharedSettings();
    const old = await site.start('old', { worker: false, env: own });
    onTestFinished(old.kill);
    const today = await anotherOfToday({ worker: false, env: own });
    for (const [setter, other] of [
      [old, today],
      [today, old],
    ]) {
      const caller = site.newCaller();
      await caller.dial(setter, MENU.newPin, '7391');
      for (const instance of [other, setter, other]) {
        if ((await caller.dial(instance)).includes('Start over')) await caller.send(instance, '2');
        expect(await caller.send(instance, MENU.voucher, '1111')).toContain('Wrong PIN');
        expect(await caller.send(instance, '7391')).not.toMatch(/PIN|Sorry/);
      }
    }
  });

  test('11ad128 starts on a database that has the journal, and serves', async () => {
    const migrations = await site.sql('select name from starhash_migration');
    expect(migrations).toContainEqual({ name: expect.stringMatching(/^starhash\/008/) });
    expect((await fetch(`${instances.old.url}/health`)).status).toBe(200);
    expect(await site.newCaller().dial(instances.old, MENU.plain, 'Ama', '50', YES)).toBe(SENT);
  });

  test.each([
    ['old', 'today'],
    ['today', 'old'],
  ])('hops that alternate pay once, with the Yes at %s and copies at both', async (payer, otherName) => {
    const [one, other] = [instances[payer], instances[otherName]];
    const caller = site.newCaller();
    await caller.dial(one);
    await caller.send(other, MENU.plain);
    await caller.send(one, 'Kofi');
    expect(await caller.send(other, BACK)).toMatch(/^CON To whom\?/);
    await caller.send(one, 'Ama');
    const sure = await caller.send(other, '50');

    const debit = await caller.sendUntil('debit', one, YES);
    const credit = caller.bank.hold(caller.phone, 'credit');
    const copies = [];
    for (const write of [debit, credit]) {
      await write.reached?.();
      copies.push(caller.repeat(other), caller.repeat(one));
      // By the time that these later requests have their replies, the copies are waiting.
      expect([await caller.repeat(other, 1), await caller.repeat(one, 1)]).toEqual([sure, sure]);
      write.answer();
    }
    expect(await Promise.all([debit.reply, ...copies])).toEqual(Array(5).fill(SENT));
    expect([await caller.repeat(other), await caller.repeat(one)]).toEqual([SENT, SENT]);
    expect(await caller.dial(other)).toMatch(/^CON Last time: Sent 50 to Ama\./);
    expect(caller.actions).toEqual([`${payer}: debit 50`, `${payer}: credit 50 to Ama`]);
  });

  test('a Yes that reaches both at once pays once', async () => {
    const { old, today } = instances;
    for (let round = 0; round < 6; round++) {
      const [first, second] = round % 2 ? [old, today] : [today, old];
      const caller = site.newCaller();
      await caller.dial(first, MENU.plain, 'Ama', '50');
      expect(await Promise.all([caller.send(second, YES), caller.repeat(first)])).toEqual([SENT, SENT]);
      expect(caller.actions).toEqual([expect.stringMatching(/debit 50/), expect.stringMatching(/credit 50/)]);
    }
  });

  test("11ad128 runs nothing of a debit that today's was killed in, and today's worker makes the credit", async () => {
    const { old, today } = instances;
    const doomed = await anotherOfToday({ worker: false });
    const callers = [site.newCaller(), site.newCaller()];
    const [retried, redialling] = callers;
    for (const caller of callers) await caller.dial(old, MENU.idempotent, 'Ama', '50');
    for (const caller of callers) await caller.sendUntil('keyedDebit', doomed, YES);
    await doomed.kill();
    site.outlastLeases();

    expect(await retried.repeat(old)).toBe(UNCONFIRMED);
    expect(await redialling.dial(old, CONTINUE)).toBe(UNCONFIRMED);
    for (const caller of callers) expect(caller.actions).toEqual(['today: keyedDebit 50']);

    await anotherOfToday({ worker: true });
    for (const caller of callers) {
      expect(await caller.settled()).toMatchObject([{ state: 'done' }, { service: 'credit', state: 'done' }]);
      expect(await caller.repeat(today)).toBe(UNCONFIRMED);
      expect(await caller.dialOtherCode(today, MENU.idempotent, 'Ama', '50', YES)).toMatch(ASKED_AGAIN);
      expect(caller.actions).toEqual(['today: keyedDebit 50', 'today: keyedDebit 50', 'today: credit 50 to Ama']);
      expect(caller.keys[1]).toBe(caller.keys[0]);
    }
  });

  /** The replies of today's, which takes over, and of 11ad128, which then wakes to find its debit done. */
  async function overtakeOld(caller, action) {
    const { old, today } = instances;
    const { reply, answer } = await caller.sendUntil(action, old, YES);
    old.pause();
    site.outlastLeases();
    const takenOver = await caller.repeat(today).finally(old.wake);
    answer();
    return [takenOver, await reply];
  }

  test("11ad128 makes no second credit when it wakes in a debit that today's has run again", async () => {
    const caller = site.newCaller();
    await caller.dial(instances.old, MENU.idempotent, 'Ama', '50');
    expect(await overtakeOld(caller, 'keyedDebit')).toEqual([SENT, SENT]);
    expect(caller.actions).toEqual(['old: keyedDebit 50', 'today: keyedDebit 50', 'today: credit 50 to Ama']);
    expect(caller.keys[1]).toBe(caller.keys[0]);
  });

  test("11ad128 goes no further when it wakes in a debit that today's has listed as unknown", async () => {
    const caller = site.newCaller();
    await caller.dial(instances.old, MENU.plain, 'Ama', '50');
    expect(await overtakeOld(caller, 'debit')).toEqual([UNCONFIRMED, UNCONFIRMED]);
    expect(caller.actions).toEqual(['old: debit 50']);
    expect(await caller.journal()).toEqual([
      { service: 'debit', key: caller.keys[0], state: 'unknown', is_settled: false },
    ]);
  });

  test('"Do it again?" makes no write when its Yes goes to 11ad128', async () => {
    const { old, today } = instances;
    const caller = site.newCaller();
    // A dial to another code is told no news, so the question is the caller's first word of the result.
    expect(await caller.dialOtherCode(today, MENU.plain, 'Ama', '50', YES)).toBe(SENT);
    expect(await caller.dial(today, MENU.plain, 'Ama', '50', YES)).toMatch(ASKED_AGAIN);

    const restarted = await caller.send(old, YES);
    expect(restarted).toMatch(/^CON The service was updated\. Please start again\.\nBank/);
    expect(await caller.repeat(today)).toBe(restarted);
    expect(caller.actions).toEqual(['today: debit 50', 'today: credit 50 to Ama']);
  });

  // Jobs and the journal are in PostgreSQL wherever the sessions are.
  if (stores.redis) return;

  test("a durable write that today's queued and 11ad128 made in time is done in the journal", async () => {
    const caller = site.newCaller();
    expect(await caller.dial(instances.today, MENU.order, YES)).toBe('END Ordered.');
    expect(caller.actions).toEqual(['old: order a card']);
    expect(await caller.journal()).toEqual([
      { service: 'order', key: caller.keys[0], state: 'done', is_settled: true },
    ]);
  });

  test("a durable write that outlasts its hop sends one SMS, and is done once today's has a worker", async () => {
    const caller = site.newCaller();
    await caller.dialInAHurry(instances.today, MENU.order);
    const { reply, answer } = await caller.sendUntil('order', instances.today, YES);
    expect(await reply).toBe(BY_SMS);
    answer();
    await site.finishJobs();
    expect(await caller.journal()).toMatchObject([{ state: 'pending', is_settled: false }]);

    // Today's queues the SMS, and is gone before that falls due.
    await site.sql(`
      create function later() returns trigger language plpgsql
        as $$ begin new.start_after = now() + interval '1 hour'; return new; end $$;
      create trigger later before insert on starhash_jobs.job for each row execute function later()`);
    const worker = await anotherOfToday({ worker: true });
    expect(await caller.settled()).toEqual([
      { service: 'order', key: caller.keys[0], state: 'done', is_settled: true },
    ]);
    await worker.kill();
    await site.finishJobs();
    expect(caller.actions).toEqual(['old: order a card', `old: sms Ordered. Receipt ${RECEIPT}.`]);
  });
}

needing('11ad128', 'postgres')('beside 11ad128 on PostgreSQL', () => rollingDeploy({ redis: false }));
needing('11ad128', 'postgres', 'redis')('beside 11ad128 on PostgreSQL and Redis', () => rollingDeploy({ redis: true }));
