import { describe, expect, test } from 'vitest';
import { until } from '../support/servers.js';
import { needing } from '../support/stores.js';
import { acrossUpgrade } from './across-upgrade.js';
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
} from './journal-app.js';

const PIN = '739154';
const CODE = '582046';
const releases = releasesSince('3726e48', 'upgrade-journal-app');
const paidBy = (release) => [`${release}: debit 50`, `${release}: credit 50`];
const states = (entries) => entries.map(({ service, state }) => `${service} ${state}`);

function sessions(story) {
  describe.each(['dial', 'dialUnmarked'])('an open session (%s)', (dial) => {
    story('goes back through its history, and pays', async (caller, old, upgrade) => {
      const howMuch = await caller[dial](old, MENU.resumable);
      await caller.send(old, '20');

      const today = await upgrade();
      expect(await caller.send(today, BACK)).toBe(howMuch);
      expect(await caller.send(today, '50', YES)).toBe(SENT);
      expect(caller.actions).toEqual(paidBy('today'));
    });

    story('gives a copy of its Yes the same reply', async (caller, old, upgrade) => {
      expect(await caller[dial](old, MENU.resumable, '50', YES)).toBe(SENT);

      expect(await caller.repeat(await upgrade())).toBe(SENT);
      expect(caller.actions).toEqual(paidBy('old'));
    });

    story('stays behind its PIN with its secret, and so does its result', async (caller, old, upgrade) => {
      expect(await caller.dial(old, MENU.newPin, PIN)).toBe('END Saved.');
      expect(await caller[dial](old, MENU.voucher, PIN, CODE)).toMatch(/^CON Redeem it\?/);

      const today = await upgrade();
      expect(await caller.send(today, YES)).toBe('END Redeemed.');
      expect(caller.actions).toEqual([`today: redeem ${CODE}`]);
      expect(await caller[dial](today, CONTINUE, '8506')).toMatch(/^CON Wrong PIN\. 2 tries left/);
      expect(await caller.send(today, PIN)).toBe('END Redeemed.');
    });

    for (const [answer, reply, more] of [
      ['Yes', SENT, paidBy('today')],
      ['No', 'END Thank you. Goodbye.', []],
    ]) {
      story(`takes ${answer} at "Do it again?"`, async (caller, old, upgrade) => {
        await caller.dial(old, MENU.plain, '50', YES);
        const question = await caller[dial](old, MENU.plain, '50', YES);
        expect(question).toMatch(DO_IT_AGAIN);

        const today = await upgrade();
        expect(await caller.send(today, keyFor(answer, question))).toBe(reply);
        expect(await caller.repeat(today)).toBe(reply);
        expect(caller.actions).toEqual([...paidBy('old'), ...more]);
      });
    }
  });

  describe('an unmarked session', () => {
    story('still doubts a Yes that is the same as an earlier entry', async (caller, old, upgrade) => {
      await caller.dialUnmarked(old, MENU.plain, '50');

      expect(await caller.send(await upgrade(), YES)).toMatch(CONFIRM_AGAIN);
      expect(caller.actions).toEqual([]);
    });

    story('takes Yes at "Please confirm again", and no copy for it', async (caller, old, upgrade) => {
      const question = await caller.dialUnmarked(old, MENU.plain, '50', YES);
      expect(question).toMatch(CONFIRM_AGAIN);

      const today = await upgrade();
      expect(await caller.repeat(today)).toContain('Please confirm again.');
      expect(caller.actions).toEqual([]);
      expect(await caller.send(today, keyFor('Yes', question))).toBe(SENT);
      expect(caller.actions).toEqual(paidBy('today'));
    });

    story('takes No at "Please confirm again"', async (caller, old, upgrade) => {
      const question = await caller.dialUnmarked(old, MENU.plain, '50', YES);

      expect(await caller.send(await upgrade(), keyFor('No', question))).toMatch(/^CON Send 50\?/);
      expect(caller.actions).toEqual([]);
    });
  });

  describe('a redial', () => {
    const OFFER = /^CON Your last session was cut short\.\n1\. Continue/;

    story('is offered the session that was cut short', async (caller, old, upgrade) => {
      await caller.dial(old, MENU.resumable, '50');

      const today = await upgrade();
      expect(await caller.dial(today)).toMatch(OFFER);
      expect(await caller.send(today, CONTINUE, YES)).toBe(SENT);
      expect(caller.actions).toEqual(paidBy('today'));
    });

    story('takes an offer that is on show', async (caller, old, upgrade) => {
      await caller.dial(old, MENU.resumable, '50');
      expect(await caller.dial(old)).toMatch(OFFER);

      expect(await caller.send(await upgrade(), CONTINUE, YES)).toBe(SENT);
      expect(caller.actions).toEqual(paidBy('today'));
    });

    story('is told a result that it has not seen', async (caller, old, upgrade) => {
      await caller.dial(old, MENU.resumable, '50', YES);

      expect(await caller.dial(await upgrade())).toContain(`CON Last time: ${sent()}\nBank`);
      expect(caller.actions).toEqual(paidBy('old'));
    });

    story('gets a result that was behind a PIN only with that PIN', async (caller, old, upgrade) => {
      await caller.dial(old, MENU.newPin, PIN);
      await caller.dial(old, MENU.voucher, PIN, CODE, YES);

      const today = await upgrade();
      expect(await caller.dial(today)).toMatch(/^CON Your last request has a result\.\n1\. Continue/);
      expect(await caller.send(today, CONTINUE, PIN)).toBe('END Redeemed.');
      expect(caller.actions).toEqual([`old: redeem ${CODE}`]);
    });

    story('is asked before an order whose result it has not seen', async (caller, old, upgrade) => {
      await caller.dial(old, MENU.plain, '50', YES);

      expect(await caller.dial(await upgrade(), MENU.plain, '50', YES)).toMatch(DO_IT_AGAIN);
      expect(caller.actions).toEqual(paidBy('old'));
    });

    story('is not asked once it has answered the news that is on show', async (caller, old, upgrade) => {
      await caller.dial(old, MENU.resumable, '50', YES);
      expect(await caller.dial(old)).toContain('Last time');

      expect(await caller.send(await upgrade(), MENU.resumable, '50', YES)).toBe(SENT);
      expect(caller.actions).toEqual([...paidBy('old'), ...paidBy('today')]);
    });
  });
}

/** Writes whose outcome the bank gives only after the upgrade. `hasBeenAsked`: the old worker got as far as asking. */
function openOutcomes(site, story, hasBeenAsked) {
  const prompt = `${hasBeenAsked ? 'old' : 'today'}: prompt 50`;
  describe.each([
    ['a write in doubt', MENU.lookedUp, UNCONFIRMED, 'old: foundDebit 50', 'L-3'],
    ['a deferred write', MENU.loan, BY_SMS, 'old: loan 50', 'L-3'],
    ['a payment', MENU.payment, APPROVE, prompt, 'P-5'],
  ])('%s', (_, key, closing, first, receipt) => {
    for (const [outcome, rest] of [
      ['done', ['today: credit 50', `today: sms ${sent(receipt)}`]],
      ['failed', ['today: sms Not sent.']],
    ]) {
      story(`that turns out ${outcome} takes that route, and sends one SMS`, async (caller, old, upgrade) => {
        caller.bankReplies('foundDebit', 'lost');
        expect(await caller.dial(old, key, '50', YES)).toBe(closing);
        if (hasBeenAsked) await caller.bankHears('outcome?');

        const today = await upgrade();
        caller.bankReplies('outcome?', outcome);
        expect(await inTheEnd(site, caller)).toEqual([first, ...rest]);
        expect((await caller.journal())[0]).toMatchObject({ key: caller.keys[0], state: outcome });
        expect(await caller.repeat(today)).toBe(closing);
      });
    }
  });
}

async function settle({ url }, caller, settlement) {
  const listed = await fetch(`${url}/api/writes?state=unsettled&phone=${caller.phone.slice(1)}`);
  const { writes } = await listed.json();
  const request = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(settlement) };
  expect((await fetch(`${url}/api/writes/${writes[0].id}/settle`, request)).status).toBe(200);
  return writes;
}

needing('3726e48', 'postgres')('stored by 3726e48 in PostgreSQL, with no worker', () => {
  const site = deployment(releases, { redis: false });
  const story = acrossUpgrade(site);
  sessions(story);
  openOutcomes(site, story, false);

  describe('a write that was killed', () => {
    story('runs again with its key if it is idempotent, and what follows runs once', async (caller, old, upgrade) => {
      await caller.dial(old, MENU.idempotent, '50');

      const today = await upgrade(() => caller.sendUntil('keyedDebit', old, YES));
      expect(states(await caller.settled())).toEqual(['keyedDebit done', 'credit done']);
      expect(await caller.repeat(today)).toBe(SENT);
      expect(caller.actions).toEqual(['old: keyedDebit 50', 'today: keyedDebit 50', 'today: credit 50']);
      expect(caller.keys[1]).toBe(caller.keys[0]);
    });

    story('is otherwise unknown, until an operator has its flow go on', async (caller, old, upgrade) => {
      await caller.dial(old, MENU.plain, '50');

      const today = await upgrade(() => caller.sendUntil('debit', old, YES));
      expect(await caller.repeat(today)).toBe(UNCONFIRMED);
      expect(await caller.dial(today, MENU.plain, '50', YES)).toMatch(/may have gone through.*\nDo it again\?/);
      const listed = await settle(today, caller, { outcome: 'done', carryOn: true, output: 'O-9' });
      expect(listed).toMatchObject([{ service: 'debit', state: 'unknown', input: '50' }]);
      expect(states(await caller.settled())).toEqual(['debit done', 'credit done']);
      expect(caller.actions).toEqual(['old: debit 50', 'today: credit 50']);
    });

    story('does not bring back the write before it', async (caller, old, upgrade) => {
      await caller.dial(old, MENU.idempotent, '50');

      const today = await upgrade(() => caller.sendUntil('credit', old, YES));
      expect(await caller.repeat(today)).toBe(UNCONFIRMED);
      expect(caller.actions).toEqual(['old: keyedDebit 50', 'old: credit 50']);
      expect((await caller.journal()).map(({ is_settled }) => is_settled)).toEqual([true, false]);
    });
  });

  story('a stranded write waits for an operator, who settles it', async (caller, old, upgrade) => {
    caller.bankReplies('credit', 'refused');
    expect(await caller.dial(old, MENU.plain, '50', YES)).toBe(UNCONFIRMED);

    const today = await upgrade();
    const listed = await settle(today, caller, { outcome: 'failed', note: 'Refunded' });
    expect(listed).toMatchObject([{ service: 'credit', state: 'stranded', error: 'The bank said no.' }]);
    expect(states(await caller.settled())).toEqual(['debit done', 'credit failed']);
    expect(caller.actions).toEqual(paidBy('old'));
  });

  describe('a queued job', () => {
    for (const [name, key, reply, actions] of [
      ['a durable write', MENU.order, undefined, ['today: order 50', `today: sms ${ORDERED}`]],
      ['a durable write that fails', MENU.order, 'refused', ['today: order 50', 'today: sms Not ordered.']],
      ['a durable read', MENU.statement, undefined, ['today: statement 50', `today: sms ${STATEMENT}`]],
      [
        'a durable write that another follows',
        MENU.orderThenCredit,
        undefined,
        ['today: firstOrder 50', 'today: credit 50', expect.stringMatching(/^today: sms .*Receipt R-17/)],
      ],
    ]) {
      story(`makes ${name} once, and sends one SMS`, async (caller, old, upgrade) => {
        caller.bankReplies('order', reply);
        expect(await caller.dialInAHurry(old, key, '50', YES)).toBe(BY_SMS);

        const today = await upgrade();
        expect(await inTheEnd(site, caller)).toEqual(actions);
        expect(await caller.repeat(today)).toBe(BY_SMS);
      });
    }

    story('is not queued again for a key of its own', async (caller, old, upgrade) => {
      expect(await caller.dialInAHurry(old, MENU.invoice, '50', YES)).toBe(BY_SMS);

      const today = await upgrade();
      await inTheEnd(site, caller);
      expect(await orderAgain(caller, today)).toBe(SENT);
      expect(await inTheEnd(site, caller)).toEqual(['today: invoice 50', `today: sms ${ORDERED}`]);
    });
  });
});

/** The same invoice in a new dialogue, with a Yes to the question whether it is meant. */
async function orderAgain(caller, instance) {
  const question = await caller.dial(instance, MENU.invoice, '50', YES);
  expect(question).toContain('Do it again?');
  return caller.send(instance, keyFor('Yes', question));
}

needing(
  '3726e48',
  'postgres',
  'redis',
)('stored by 3726e48 in PostgreSQL and Redis, with a worker', () => {
  const site = deployment(releases, { redis: true });
  const story = acrossUpgrade(site, { oldHasWorker: true });
  sessions(story);
  openOutcomes(site, story, true);

  describe('a key of its own', () => {
    story('that was used gives its receipt, and does not run again', async (caller, old, upgrade) => {
      expect(await caller.dial(old, MENU.invoice, '50', YES)).toBe(SENT);

      const today = await upgrade();
      caller.bankReplies('invoice', 'R-18');
      expect(await orderAgain(caller, today)).toBe(SENT);
      expect(await inTheEnd(site, caller, { bySms: false })).toEqual(['old: invoice 50']);
    });

    story('whose write failed may be tried again', async (caller, old, upgrade) => {
      caller.bankReplies('invoice', 'refused');
      expect(await caller.dial(old, MENU.invoice, '50', YES)).toBe('END Not sent.');

      const today = await upgrade();
      await site.finishJobs();
      caller.bankReplies('invoice', undefined);
      expect(await caller.dial(today, MENU.invoice, '50', YES)).toBe(SENT);
      // Another story's `finishJobs` may hurry an SMS past the waiting hop.
      const runs = caller.actions.filter((action) => !action.includes('sms'));
      expect(runs).toEqual(['old: invoice 50', 'today: invoice 50']);
      expect(states(await caller.settled())).toEqual(['invoice failed', 'invoice done']);
    });
  });

  describe('a job that was killed', () => {
    async function killedIn(action, caller, old, upgrade) {
      await caller.dialInAHurry(old, MENU[action], '50');
      const { reply } = await caller.sendUntil(action, old, YES);
      expect(await reply).toBe(BY_SMS);
      await upgrade();
    }

    story('runs again with its key if it is idempotent', async (caller, old, upgrade) => {
      await killedIn('keyedOrder', caller, old, upgrade);
      const actions = ['old: keyedOrder 50', 'today: keyedOrder 50', `today: sms ${ORDERED}`];
      expect(await inTheEnd(site, caller)).toEqual(actions);
      expect(caller.keys[1]).toBe(caller.keys[0]);
    });

    story('is otherwise unknown, and its caller is told so once', async (caller, old, upgrade) => {
      await killedIn('order', caller, old, upgrade);
      await until(async () => (await caller.journal())[0].state === 'unknown');
      await site.finishJobs();
      expect(caller.actions).toEqual(['old: order 50', `today: sms ${UNCONFIRMED.slice('END '.length)}`]);
    });
  });
});

needing('3726e48', 'postgres')('jobs that 3726e48 finished, and had not yet told of,', () => {
  const site = deployment(releases, { redis: false });

  test('send one SMS each, and do not run again', async () => {
    const old = await site.start('old', { worker: true, env: { WORKER_CONCURRENCY: '1' } });
    const callers = [site.newCaller(), site.newCaller(), site.newCaller()];
    const [writer, reader, blocker] = callers;
    const jobs = (count) => until(async () => (await site.sql('select 1 from starhash_jobs.job')).length === count);

    // The worker's one slot goes to the write, the read and the blocker, ahead of whatever the first two queue.
    await writer.dialInAHurry(old, MENU.order, '50');
    const write = await writer.sendUntil('order', old, YES);
    const replies = [write.reply, reader.dialInAHurry(old, MENU.statement, '50', YES)];
    await jobs(2);
    const blocked = blocker.bank.hold(blocker.phone, 'statement');
    replies.push(blocker.dialInAHurry(old, MENU.statement, '50', YES));
    expect(await Promise.all(replies)).toEqual([BY_SMS, BY_SMS, BY_SMS]);
    write.answer();
    await blocked.reached();
    await old.kill();
    await site.outlastJobLeases();

    await site.start('today', { worker: true });
    expect(await Promise.all(callers.map((caller) => inTheEnd(site, caller)))).toEqual([
      ['old: order 50', `today: sms ${ORDERED}`],
      ['old: statement 50', `today: sms ${STATEMENT}`],
      ['old: statement 50', 'today: statement 50', `today: sms ${STATEMENT}`],
    ]);
  });
});
