import { beforeAll, describe, expect, test } from 'vitest';
import { needing } from '../support/stores.js';
import { BACK, BY_SMS, CONTINUE, deployment, releasesSince, UNCONFIRMED, YES } from './deployment.js';
import {
  APPROVE,
  CONFIRM_AGAIN,
  DO_IT_AGAIN,
  inTheEnd,
  keyFor,
  MENU,
  ORDERED,
  SENT,
  STATEMENT,
  sent,
  smsLast,
} from './journal-app.js';

const PIN = '739154';
const CODE = '582046';
const releases = releasesSince('3726e48', 'upgrade-journal-app');

/** A job that ends only after its hop has replied. */
const slow = (key, action, answer) => async (caller, instance) => {
  caller.bankReplies(action, answer);
  await caller.dialInAHurry(instance, key, '50');
  const held = await caller.sendUntil(action, instance, YES);
  return held.reply.finally(held.answer);
};

const endsAs = (key, outcome) => (caller, instance) => {
  caller.bankReplies('foundDebit', 'lost');
  caller.bankReplies('outcome?', outcome);
  return caller.dial(instance, key, '50', YES);
};

/** How each is begun, its closing screen, and all that the bank gets. */
const LATER_WORK = {
  'a durable write in time': [(caller, instance) => caller.dial(instance, MENU.order, '50', YES), SENT, 'order 50'],
  'a durable write': [slow(MENU.order, 'order'), BY_SMS, 'order 50', `sms ${ORDERED}`],
  'a durable write that fails': [slow(MENU.order, 'order', 'refused'), BY_SMS, 'order 50', 'sms Not ordered.'],
  'a durable write with a key of its own': [slow(MENU.invoice, 'invoice'), BY_SMS, 'invoice 50', `sms ${ORDERED}`],
  'a durable write that another follows': [
    slow(MENU.orderThenCredit, 'firstOrder'),
    BY_SMS,
    'firstOrder 50',
    'credit 50',
    expect.stringMatching(/^sms .*Receipt R-17/),
  ],
  'a durable read': [slow(MENU.statement, 'statement'), BY_SMS, 'statement 50', `sms ${STATEMENT}`],
  'a payment': [endsAs(MENU.payment, 'done'), APPROVE, 'prompt 50', 'credit 50', `sms ${sent('P-5')}`],
  'a payment that is declined': [endsAs(MENU.payment, 'failed'), APPROVE, 'prompt 50', 'sms Not sent.'],
  'a deferred write': [endsAs(MENU.loan, 'done'), BY_SMS, 'loan 50', 'credit 50', `sms ${sent('L-3')}`],
  'a write in doubt': [endsAs(MENU.lookedUp, 'done'), UNCONFIRMED, 'foundDebit 50', 'credit 50', `sms ${sent('L-3')}`],
};

const byAnyone = (actions) => actions.map((action) => action.replace(/^\w+: /, ''));

/** 3726e48 words the result of today's durable write as the flow's last screen does. */
const asLastScreen = (action) =>
  ({ [`sms ${ORDERED}`]: 'sms Sent 50. Receipt R-17.', 'sms Not ordered.': 'sms Not sent.' })[action] ?? action;

needing('3726e48', 'postgres')('beside 3726e48', () => {
  const site = deployment(releases, { redis: false });
  const servers = {};

  // Neither has a worker, so each test says whose workers run.
  beforeAll(async () => {
    [servers.old, servers.today] = await Promise.all(
      ['old', 'today'].map((name) => site.start(name, { worker: false })),
    );
  });

  describe.each([
    ['old', 'today'],
    ['today', 'old'],
  ])('hops that alternate, with the last at %s,', (last, otherName) => {
    const paid = (release) => [`${release}: debit 50`, `${release}: credit 50`];
    let one;
    let other;
    beforeAll(() => {
      [one, other] = [servers[last], servers[otherName]];
    });

    test.each(['dial', 'dialUnmarked'])('pay once, with copies at both (%s)', async (dial) => {
      const caller = site.newCaller();
      await caller[dial](one);
      await caller.send(other, MENU.resumable);
      await caller.send(one, '20');
      expect(await caller.send(other, BACK)).toMatch(/^CON How much\?/);
      await caller.send(other, '50');
      const debit = await caller.sendUntil('debit', one, YES);
      const copies = [caller.repeat(other), caller.repeat(one)];
      debit.answer();
      expect(await Promise.all([debit.reply, ...copies])).toEqual([SENT, SENT, SENT]);
      expect(await caller[dial](other)).toContain(`CON Last time: ${sent()}`);
      expect(caller.actions).toEqual(paid(last));
    });

    test('pay once through "Please confirm again"', async () => {
      const caller = site.newCaller();
      await caller.dialUnmarked(other, MENU.plain);
      await caller.send(one, '50');
      const question = await caller.send(other, YES);
      expect(question).toMatch(CONFIRM_AGAIN);
      expect(await caller.repeat(one)).toContain('Please confirm again.');
      expect(caller.actions).toEqual([]);
      expect(await caller.send(one, keyFor('Yes', question))).toBe(SENT);
      expect(await caller.repeat(other)).toBe(SENT);
      expect(caller.actions).toEqual(paid(last));
    });

    test.each([
      ['dial', 'Yes', SENT],
      ['dial', 'No', 'END Thank you. Goodbye.'],
      ['dialUnmarked', 'Yes', SENT],
      ['dialUnmarked', 'No', 'END Thank you. Goodbye.'],
    ])('ask "Do it again?" (%s), and take its %s', async (dial, answer, reply) => {
      const caller = site.newCaller();
      await caller.dial(one, MENU.plain, '50', YES);
      const question = await caller[dial](other, MENU.plain, '50', YES);
      expect(question).toMatch(DO_IT_AGAIN);
      expect(await caller.send(one, keyFor(answer, question))).toBe(reply);
      expect(await caller.repeat(other)).toBe(reply);
      expect(caller.actions).toEqual([...paid(last), ...(answer === 'Yes' ? paid(last) : [])]);
    });

    test('do not ask a caller who has answered the news', async () => {
      const caller = site.newCaller();
      await caller.dial(one, MENU.resumable, '50', YES);
      expect(await caller.dial(other)).toContain('Last time');
      await caller.send(one, MENU.resumable);
      await caller.send(other, '50');
      expect(await caller.send(one, YES)).toBe(SENT);
      expect(caller.actions).toEqual([...paid(last), ...paid(last)]);
    });

    test('resume a session, and keep its result behind the PIN', async () => {
      const caller = site.newCaller();
      await caller.dial(other, MENU.newPin, PIN);
      await caller.dial(one, MENU.voucher, PIN);
      expect(await caller.dial(other)).toMatch(/^CON Your last session was cut short/);
      await caller.send(one, CONTINUE);
      await caller.send(other, PIN, CODE);
      expect(await caller.send(one, YES)).toBe('END Redeemed.');
      expect(await caller.dial(other)).toMatch(/^CON Your last request has a result\./);
      expect(await caller.send(other, CONTINUE, PIN)).toBe('END Redeemed.');
      expect(caller.actions).toEqual([`${last}: redeem ${CODE}`]);
    });
  });

  test('a Yes that reaches both at once pays once', async () => {
    const { old, today } = servers;
    for (const [first, second] of [
      [old, today],
      [today, old],
      [old, today],
      [today, old],
    ]) {
      const caller = site.newCaller();
      await caller.dial(first, MENU.plain, '50');
      expect(await Promise.all([caller.send(second, YES), caller.repeat(first)])).toEqual([SENT, SENT]);
      expect(byAnyone(caller.actions)).toEqual(['debit 50', 'credit 50']);
    }
  });

  const finished = [];

  describe.each([
    ["today's, with only 3726e48's worker", ['today'], ['old']],
    ["3726e48, with only today's worker", ['old'], ['today']],
    ['either, with both workers', ['old', 'today'], ['old', 'today']],
  ])('begun by %s:', (_, beginners, workerNames) => {
    const begun = new Map();
    const mayBeToldByOld = beginners.includes('today') && workerNames.includes('old');

    // They run side by side, since each slow one waits out a hop.
    beforeAll(async () => {
      const workers = await Promise.all(workerNames.map((name) => site.start(name, { worker: true })));
      const all = Object.entries(LATER_WORK).map(([name, [begin]]) => {
        const each = beginners.map((beginner) => {
          const caller = site.newCaller();
          return begin(caller, servers[beginner]).then((reply) => ({ caller, reply }));
        });
        begun.set(name, Promise.all(each));
        return begun.get(name);
      });
      await Promise.allSettled(all);
      return () => Promise.all(workers.map((worker) => worker.kill()));
    });

    test.each(Object.keys(LATER_WORK))('%s runs once, and its result is told once', async (name) => {
      const [, closing, ...actions] = LATER_WORK[name];
      for (const { caller, reply } of await begun.get(name)) {
        expect(reply).toBe(closing);
        const seen = byAnyone(await inTheEnd(site, caller, { bySms: closing !== SENT }));
        expect(mayBeToldByOld ? [actions, actions.map(asLastScreen)] : [actions]).toContainEqual(seen);
        finished.push({ caller, actions: seen });
      }
    });

    test('no worker does or tells again what another has finished', async () => {
      await site.finishJobs();
      expect(finished.map(({ caller }) => byAnyone(smsLast(caller.actions)))).toEqual(
        finished.map(({ actions }) => actions),
      );
    });
  });
});
