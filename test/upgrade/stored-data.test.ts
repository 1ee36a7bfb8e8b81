import { describe, expect } from 'vitest';
import { until } from '../support/servers.js';
import { needing } from '../support/stores.js';
import { acrossUpgrade } from './across-upgrade.js';
import { RECEIPT } from './bank.js';
import { BACK, BY_SMS, CONTINUE, deployment, MENU, releasesSince, SENT, UNCONFIRMED, YES } from './deployment.js';

const PIN = '739154';
const CODE = '582046';
const releases = releasesSince('11ad128');

function storedData(stores) {
  const site = deployment(releases, stores);
  const story = acrossUpgrade(site);

  describe('an open session', () => {
    story('repeats its replies, goes back through its history, and pays', async (caller, old, upgrade) => {
      const whom = await caller.dial(old, MENU.plain);
      const howMuch = await caller.send(old, 'Kofi');
      const sure = await caller.send(old, '20');
      expect(sure).toMatch(/^CON Send 20 to Kofi\?/);

      const today = await upgrade();
      expect(await caller.repeat(today)).toBe(sure);
      expect(await caller.repeat(today, 1)).toBe(howMuch);
      expect(await caller.send(today, BACK)).toBe(howMuch);
      expect(await caller.send(today, BACK)).toBe(whom);
      expect(await caller.send(today, 'Ama', '50', YES)).toBe(SENT);
      expect(caller.actions).toEqual(['today: debit 50', 'today: credit 50 to Ama']);
    });

    story('stays behind its PIN gate with its secret, and the PIN still opens it', async (caller, old, upgrade) => {
      expect(await caller.dial(old, MENU.newPin, PIN)).toBe('END Saved.');
      expect(await caller.dial(old, MENU.voucher, PIN, CODE)).toMatch(/^CON Redeem it\?/);

      const today = await upgrade();
      expect(await caller.send(today, YES)).toBe('END Redeemed.');
      expect(caller.actions).toEqual([`today: redeem ${CODE}`]);
      expect(await caller.dial(today, CONTINUE, '8506')).toMatch(/^CON Wrong PIN\. 2 tries left/);
      expect(await caller.send(today, PIN)).toBe('END Redeemed.');
    });
  });

  describe('a redial', () => {
    story('is offered the session that was cut short', async (caller, old, upgrade) => {
      await caller.dial(old, MENU.plain, 'Ama');

      const today = await upgrade();
      expect(await caller.dial(today)).toMatch(/^CON Your last session was cut short\.\n1\. Continue/);
      expect(await caller.send(today, CONTINUE)).toMatch(/^CON How much for Ama\?/);
      expect(await caller.send(today, '50', YES)).toBe(SENT);
      expect(caller.actions).toEqual(['today: debit 50', 'today: credit 50 to Ama']);
    });

    story('is told the result of the last payment, whose Yes pays no more', async (caller, old, upgrade) => {
      expect(await caller.dial(old, MENU.plain, 'Ama', '50', YES)).toBe(SENT);

      const today = await upgrade();
      expect(await caller.repeat(today)).toBe(SENT);
      expect(await caller.dial(today)).toMatch(/^CON Last time: Sent 50 to Ama\.\nBank/);
      expect(caller.actions).toEqual(['old: debit 50', 'old: credit 50 to Ama']);
    });
  });

  describe('the queue', () => {
    const ordered = ['today: order a card', `today: sms Ordered. Receipt ${RECEIPT}.`];

    story("runs an app's job once", async (caller, old, upgrade) => {
      expect(await caller.dial(old, MENU.join, 'Ama')).toBe('END Saved.');

      await upgrade();
      await site.finishJobs();
      expect(caller.actions).toEqual(['today: welcome Ama']);
    });

    story('makes a durable write once, and sends the SMS that was promised', async (caller, old, upgrade) => {
      expect(await caller.dialInAHurry(old, MENU.order, YES)).toBe(BY_SMS);

      const today = await upgrade();
      await site.finishJobs();
      expect(await caller.repeat(today)).toBe(BY_SMS);
      expect(caller.actions).toEqual(ordered);
    });

    story('does not take a durable write again from the retry of its killed hop', async (caller, old, upgrade) => {
      const queued = async () => (await site.sql('select 1 from starhash_work')).length;
      await caller.dial(old, MENU.order);

      const today = await upgrade(async () => {
        const before = await queued();
        caller.send(old, YES).catch(() => {});
        await until(async () => (await queued()) > before);
      });
      await site.finishJobs();
      expect(await caller.repeat(today)).toBe('END Ordered.');
      await site.finishJobs();
      expect(caller.actions).toEqual(ordered);
    });
  });

  describe.each([
    ["the gateway's retry", (caller, today) => caller.repeat(today)],
    ['a redial', (caller, today) => caller.dial(today, CONTINUE)],
  ])('a write that was killed, reached by %s,', (_, comeBack) => {
    story('runs again with its key if it is idempotent, and what follows runs once', async (caller, old, upgrade) => {
      await caller.dial(old, MENU.idempotent, 'Ama', '50');

      const today = await upgrade(() => caller.sendUntil('keyedDebit', old, YES));
      expect(await comeBack(caller, today)).toBe(SENT);
      expect(await caller.repeat(today)).toBe(SENT);
      expect(caller.actions).toEqual(['old: keyedDebit 50', 'today: keyedDebit 50', 'today: credit 50 to Ama']);
      const [key, keyAgain, creditKey] = caller.keys;
      expect(keyAgain).toBe(key);
      expect(await caller.journal()).toEqual([
        { service: 'keyedDebit', key, state: 'done', is_settled: true },
        { service: 'credit', key: creditKey, state: 'done', is_settled: true },
      ]);
    });

    story('is otherwise not run again, and enters the journal as unknown', async (caller, old, upgrade) => {
      await caller.dial(old, MENU.plain, 'Ama', '50');

      const today = await upgrade(() => caller.sendUntil('debit', old, YES));
      expect(await comeBack(caller, today)).toBe(UNCONFIRMED);
      expect(await caller.repeat(today)).toBe(UNCONFIRMED);
      expect(caller.actions).toEqual(['old: debit 50']);
      expect(await caller.journal()).toEqual([
        { service: 'debit', key: caller.keys[0], state: 'unknown', is_settled: false },
      ]);
    });

    story('does not bring back the write before it', async (caller, old, upgrade) => {
      await caller.dial(old, MENU.idempotent, 'Ama', '50');

      const today = await upgrade(() => caller.sendUntil('credit', old, YES));
      expect(await comeBack(caller, today)).toBe(UNCONFIRMED);
      expect(caller.actions).toEqual(['old: keyedDebit 50', 'old: credit 50 to Ama']);
      expect(await caller.journal()).toEqual([
        { service: 'credit', key: caller.keys[1], state: 'unknown', is_settled: false },
      ]);
    });
  });

  story('a PIN check that was killed lets nobody in, and costs no second guess', async (caller, old, upgrade) => {
    await caller.dial(old, MENU.card);

    const today = await upgrade(() => caller.sendUntil('cardPin', old, PIN));
    expect(await caller.repeat(today)).toBe('END Sorry, something went wrong. Please try again later.');
    expect(caller.actions).toEqual([`old: cardPin ${PIN}`]);
    expect(await caller.journal()).toEqual([]);
    expect(await caller.dial(today, MENU.card, PIN)).toBe('END Your card is active.');
  });
}

needing('11ad128', 'postgres')('stored by 11ad128 in PostgreSQL', () => storedData({ redis: false }));
needing('11ad128', 'postgres', 'redis')('stored by 11ad128 in PostgreSQL and Redis', () => storedData({ redis: true }));
