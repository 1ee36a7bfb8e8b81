import { clock, database, flow, flows, provide, sendSms, smsProvider, write } from 'starhash';
import { describe, expect, test } from 'vitest';
import { tidyJournal } from '../../src/db/journal/tidy-journal.js';
import { resealAll } from '../../src/db/rotate-key.js';
import { Keyring } from '../../src/engine/keyring.js';
import { flowOf } from '../support/dialogues.js';
import { conEnd, serve } from '../support/instance.js';
import { AMA, approvalOf, DAY, ESI, KOFI, loans } from '../support/savings.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';

const { machine, confirm, call, wait, end } = flow();
const named = (id, states, more = {}) => machine({ id, initial: Object.keys(states)[0], states, ...more });
const top = flowOf({ bye: end('Top.') });

/** One database and one clock, and the releases that run on them in turn. */
async function site() {
  const env = await sharedSettings();
  const [ran, texts] = [[], []];
  let aheadMs = 0;
  const self = {
    ran,
    texts,
    write: (name) => write(name, () => void ran.push(name)),
    sql: (text) => query(env.DATABASE_URL, text),
    pass: (ms) => void (aheadMs += ms),
    async deploy(app, { beside = false, env: more } = {}) {
      if (!beside) await self.server?.close();
      const providers = [
        provide(clock, () => Date.now() + aheadMs),
        provide(smsProvider, { send: async ({ to, text }) => texts.push(`${to} ${text}`) && { status: 'accepted' } }),
      ];
      const connections = [{ name: 'spy', start: ({ use }) => void (self.use = use) }];
      self.server = await serve({ machine: top, providers, connections, ...app }, { ...env, ...more });
      return self.server;
    },
    async rotateKey(app) {
      const key = 'n'.repeat(32);
      await resealAll(self.use(database), new Keyring(key, [env.PIN_ENCRYPTION_KEY]), 'starhash:');
      env.PIN_ENCRYPTION_KEY = key;
      await self.deploy(app);
    },
    async api(path, method = 'GET', body = undefined) {
      const headers = body && { 'content-type': 'application/json' };
      const response = await fetch(`${self.server.url}/api${path}`, { method, headers, body: JSON.stringify(body) });
      return { status: response.status, ...(await response.json()) };
    },
    reaches: (state, key = 'k') => until(async () => (await self.api(`/flows/${key}`)).state === state, state),
    async start(id, more = {}) {
      await self.api('/flows', 'POST', { flow: id, phone: AMA, key: 'k', ...more });
      await self.reaches('waiting', more.key);
    },
    dial: (phone, ...entries) => conEnd(phone).send(self.server, ...entries),
    told: (text) => until(() => texts.some((each) => each.includes(text)), text),
    erase: (phone) => self.api(`/callers/${encodeURIComponent(phone)}`, 'DELETE'),
  };
  return self;
}

needing('postgres')('started flows on a server', () => {
  test('an operator starts, reads and cancels one by its key, which outlives retention and an erase', async () => {
    const at = await site();
    await at.deploy({ flows: [approvalOf(), approvalOf({}, { id: 'hidden', private: true })] });
    const order = { flow: 'approval', phone: AMA, key: 'loan/1 ü', input: { sum: 5 } };
    const key = encodeURIComponent(order.key);
    const starts = await Promise.all([1, 2, 3].map(() => at.api('/flows', 'POST', order)));
    expect(starts.map(({ status }) => status).sort()).toEqual([200, 200, 202]);
    await at.reaches('waiting', key);
    expect([(await at.api('/writes?state=unsettled')).count, await at.api('/writes?state=waiting')]).toMatchObject([
      0,
      { writes: [{ waitsFor: 'answer', result: 'Loan of 5' }] },
    ]);
    expect(await at.api(`/callers/${encodeURIComponent(AMA)}/export`, 'POST')).toMatchObject({
      waits: [{ flow: 'approval', waitsFor: 'answer', contexts: [{ sum: 5 }] }],
    });
    await at.dial(AMA, '1', '1');
    expect(await at.api(`/flows/${key}`)).toMatchObject({ state: 'finished', output: true });
    await at.start('hidden');
    await at.dial(AMA, '1', '1');
    expect(await at.api('/flows/k')).toEqual({ status: 200, key: 'k', state: 'finished' });
    await at.start('approval', { key: 'gone' });

    const replies = [
      await at.api('/flows/gone/cancel', 'POST'),
      await at.api('/flows/gone/cancel', 'POST'),
      await at.api(`/flows/${key}/cancel`, 'POST'),
      await at.api('/flows/none/cancel', 'POST'),
      await at.api('/flows', 'POST', { ...order, phone: KOFI }),
      await at.api('/flows', 'POST', { ...order, flow: 'other' }),
      await at.api('/flows', 'POST', { ...order, withinMs: -1 }),
    ];
    expect(replies.map(({ status }) => status)).toEqual([200, 200, 409, 404, 409, 400, 400]);

    await at.start('approval', { key: 'open' });
    await tidyJournal(at.use(database), 'starhash:', Date.now() + 40 * DAY, 30);
    expect([(await at.api('/flows/k')).state, (await at.api('/flows/open')).state]).toEqual(['forgotten', 'waiting']);
    await until(async () => (await at.sql("select from starhash_sms where status <> 'accepted'")).length === 0);
    expect(await at.erase(AMA)).toMatchObject({ erased: { waits: 1 }, stillIn: [] });
    expect(await at.api('/flows', 'POST', order)).toMatchObject({ status: 200, state: 'forgotten' });
  });

  test('of many dialogues and cancels at two instances, exactly one wins', async () => {
    const at = await site();
    const pledge = approvalOf({ agree: call(at.write('pledge'), { done: 'pledged' }), pledged: end('Pledged.') });
    const servers = [await at.deploy({ flows: [pledge] }), await at.deploy({ flows: [pledge] }, { beside: true })];
    for (let round = 0; round < 6; round++) {
      const [key, phone] = [`race${round}`, `+23324100000${round}`];
      await at.start('approval', { key, phone });
      const dialogues = [0, 1, 2, 3].map(() => conEnd(phone));
      for (const each of dialogues) await each.send(at.server, '1');
      at.ran.length = 0;
      const [isCancelled, ...replies] = await Promise.all([
        round % 2 === 1 && at.use(flows).cancel(key),
        ...dialogues.map((each, index) => each.send(servers[index % 2], String(1 + (index >> 1)))),
      ]);
      const winners = replies.filter((reply) => !reply.includes('no longer open'));
      expect([winners.length, at.ran.length]).toEqual([Number(!isCancelled), Number(winners[0] === 'END Pledged.')]);
    }
  });

  describe('a request to other phones', () => {
    async function asked(options) {
      const at = await site();
      const { app, paid } = loans(options);
      await at.deploy(app);
      await at.dial(AMA, '1', '1');
      await Promise.all([KOFI, ESI].map((phone) => at.told(`${phone} Loan`)));
      const [{ id }] = await at.sql("select id from starhash_write where waits = 'phones'");
      // An asked flow that moves on may take the entry from under an operator.
      const operate = (verb, body = {}) =>
        until(async () => (await at.api(`/writes/${id}/${verb}`, 'POST', body)).status === 200, verb);
      return { at, app, paid, operate };
    }

    test('that an operator claims and has carried on is decided by its answers, across a change of key', async () => {
      const { at, app, paid, operate } = await asked();
      await at.dial(KOFI, '1', '1');
      await operate('claim');
      await at.rotateKey(app);
      await operate('settle', { outcome: 'done', carryOn: true });
      expect(await at.dial(ESI, '1', '1')).toContain('We have your answer');
      await at.told(`${AMA} Paid. ${KOFI}=true,${ESI}=true`);
      expect(paid).toEqual([50]);
    });

    test('that an operator closes can no longer be answered', async () => {
      const { at, operate } = await asked();
      const open = conEnd(KOFI);
      await open.send(at.server, '1');
      await operate('settle', { outcome: 'failed' });
      expect(await open.send(at.server, '1')).toBe('END This request is no longer open.');
      expect((await at.api('/writes?state=waiting')).count).toBe(0);
    });

    test('that is approved, and whose pay-out fails with no route, is left to an operator', async () => {
      const pay = write('pay', () => Promise.reject(new Error('There is no float.')));
      const { at } = await asked({ ask: { need: 1 }, states: { payOut: call(pay, { done: 'paid' }) } });
      await at.dial(KOFI, '1', '1');
      await at.told(`${AMA} `);
      expect((await at.api('/writes?state=unsettled')).writes).toMatchObject([{ service: 'pay', state: 'stranded' }]);
    });
  });

  test('a cancel that is `before` a write leaves a flow that has made it', async () => {
    const at = await site();
    const pay = at.write('pay');
    const loan = named('loan', {
      sure: confirm('Borrow?', { yes: 'pay', no: 'bye' }),
      pay: call(pay, { done: 'wait' }),
      wait: wait({ forMs: DAY, next: 'bye' }),
      bye: end('Bye.'),
    });
    await at.deploy({ flows: [loan] });
    await at.start('loan');
    await at.dial(AMA, '1', '1');
    await at.start('loan', { key: 'unpaid' });
    const cancel = async (key, before) => (await at.api(`/flows/${key}/cancel`, 'POST', { before })).status;
    expect(await at.use(flows).cancel('k', { before: pay })).toBe(false);
    expect([await cancel('k', 'pay'), await cancel('k', 'pya'), await cancel('unpaid', 'pay')]).toEqual([
      409, 400, 200,
    ]);
    await expect(at.use(flows).cancel('k', { before: loan })).rejects.toThrow(
      "must be a write that the app's flows call (pay)",
    );
    expect(await at.use(flows).cancel('k')).toBe(true);
  });

  test("an erase withdraws an asker's questions, and an answer outlasts retention while its asker waits", async () => {
    const at = await site();
    const { app, paid } = loans({ ask: { withinMs: 90 * DAY } });
    await at.deploy(app);
    await at.dial(AMA, '1', '1');
    await at.told(`${ESI} Loan`);
    await at.dial(KOFI, '1', '1');
    await tidyJournal(at.use(database), 'starhash:', Date.now() + 40 * DAY, 30);
    await at.dial(ESI, '1', '1');
    await at.told(`${AMA} Paid.`);

    const yaw = '+233240000009';
    await at.dial(yaw, '1', '1');
    await until(async () => (await at.api('/writes?state=waiting')).count === 3);
    expect(await at.erase(yaw)).toMatchObject({ erased: { waits: 1, writes: 1 }, stillIn: [] });
    expect([await at.dial(KOFI), paid]).toEqual([expect.stringMatching(/^CON Top/), [50]]);
  });

  test('an erase leaves a timer between a deposit and its pay-out, which only an operator cancels', async () => {
    const at = await site();
    const saving = (id, last) =>
      named(id, {
        take: call(at.write('take'), { done: 'wait' }),
        wait: wait({ forMs: DAY, next: 'last' }),
        last,
        bye: end('Bye.'),
      });
    const remind = call(sendSms, { input: () => ({ text: 'Due.' }), done: 'bye' });
    await at.deploy({ flows: [saving('deposit', call(at.write('give'), { done: 'bye' })), saving('loan', remind)] });
    await at.start('deposit');
    await at.start('loan', { key: 'loan' });
    const { erased, kept } = await at.erase(AMA);
    expect([erased, kept]).toMatchObject([
      { waits: 1, writes: 0 },
      [{ what: 'Flows that wait between two writes: 1' }],
    ]);
    const [id] = /[\da-f-]{36}/.exec(kept[0].why);
    expect(await at.api(`/writes/${id}/cancel`, 'POST')).toMatchObject({ settled: true, settledBy: 'anonymous' });
    expect((await at.api(`/writes/${id}/cancel`, 'POST')).status).toBe(409);
    expect(await at.erase(AMA)).toMatchObject({ kept: [], stillIn: [] });
  });

  describe('a deploy', () => {
    const visit = (at, states, more) =>
      named(
        'visit',
        { book: call(at.write('book'), { done: Object.keys(states)[0] }), ...states, bye: end('Bye.') },
        more,
      );
    const sure = (yes = 'bye') => confirm('Sure?', { yes, no: 'bye' });

    test('that cannot take a question lists it and never starts its flow over, and `migrate` brings it back', async () => {
      const at = await site();
      await at.deploy({ flows: [visit(at, { sure: sure() })] });
      await at.start('visit');
      const open = conEnd(AMA);
      await open.send(at.server, '1');
      await at.deploy({ flows: [visit(at, { certain: sure() })] });
      expect((await at.api('/blocked-flows')).flows).toMatchObject([
        { flow: 'visit', state: 'sure', fix: expect.stringContaining('migrate') },
      ]);
      expect([await open.send(at.server, '1'), await at.dial(AMA, '1')]).toEqual([
        expect.stringContaining('cannot be continued'),
        expect.stringContaining('cannot be continued'),
      ]);
      await at.deploy({});
      expect([(await at.api('/blocked-flows')).count, await at.dial(AMA)]).toEqual([1, 'END Top.']);
      await at.deploy({ flows: [visit(at, { certain: sure() }, { migrate: () => ({ state: 'certain' }) })] });
      expect([(await at.api('/blocked-flows')).count, await at.dial(AMA, '1', '1'), at.ran]).toEqual([
        0,
        'END Bye.',
        ['book'],
      ]);
    });

    test.each([
      ['first', () => ({ sure: sure('book') })],
      ['second', (at) => ({ sure: sure('note'), note: call(at.write('note'), { done: 'book' }) })],
    ])('that moves a write to after a question, as its %s, does not make it again', async (_, after) => {
      const at = await site();
      await at.deploy({ flows: [visit(at, { sure: sure() })] });
      await at.start('visit');
      await at.deploy({
        flows: [named('visit', { ...after(at), book: call(at.write('book'), { done: 'bye' }), bye: end('Bye.') })],
      });
      expect((await at.api('/blocked-flows')).flows).toMatchObject([{ why: 'It would make this write again.' }]);
      expect(await at.dial(AMA, '1', '1')).toMatch(/cannot be continued|could not confirm/);
      expect(at.ran.filter((name) => name === 'book')).toEqual(['book']);
    });

    test('reports each of more timers than one look takes, until they have ended', async () => {
      const at = await site();
      const timed = (more) => named('timed', { wait: wait({ forMs: DAY, next: 'bye' }), bye: end('Bye.') }, more);
      const old = timed();
      await at.deploy({ flows: [old] }, { env: { WORKER_ENABLED: 'false' } });
      await at
        .use(database)
        .transaction()
        .execute(async (transaction) => {
          for (let n = 0; n < 510; n++) await at.use(flows).start(old, { phone: AMA, key: `k${n}`, transaction });
        });
      await at.deploy({ flows: [timed({ version: 2 })] }, { env: { WORKER_ENABLED: 'false' } });
      await until(async () => (await at.api('/blocked-flows')).count === 510);
      await at.use(flows).cancel('k0');
      await until(async () => (await at.api('/blocked-flows')).count === 509);
    });

    test.each([
      ['its question', 'sure'],
      ['a timer before its question', 'wait'],
    ])('that moves a write from after a question to before %s does not leave it out', async (_, initial) => {
      const at = await site();
      const gift = (first, yes, afterPay) =>
        named(
          'gift',
          {
            wait: wait({ forMs: DAY, next: 'sure' }),
            sure: confirm('Take it?', { yes, no: 'bye' }),
            pay: call(at.write('pay'), { done: afterPay }),
            paid: end('Paid.'),
            bye: end('Bye.'),
          },
          { initial: first },
        );
      const old = { flows: [gift(initial, 'pay', 'paid')] };
      await at.deploy(old);
      await at.start('gift');
      await at.deploy({ flows: [gift('pay', 'paid', initial)] });
      expect((await at.api('/blocked-flows')).flows).toMatchObject([{ why: expect.stringContaining('was to follow') }]);
      if (initial === 'wait') return;
      expect(await at.dial(AMA, '1', '1')).toContain('cannot be continued');
      await at.deploy(old);
      expect([await at.dial(AMA, '1', '1'), at.ran]).toEqual(['END Paid.', ['pay']]);
    });

    test('lets a loop through a timer go on, with a new delay, and holds a write that has moved behind it', async () => {
      const at = await site();
      const monthly = (forMs) =>
        named('monthly', { pay: call(at.write('pay'), { done: 'wait' }), wait: wait({ forMs, next: 'pay' }) });
      const once = (initial, afterPay, afterWait) =>
        named(
          'once',
          {
            lend: call(at.write('lend'), { done: afterPay }),
            wait: wait({ forMs: DAY, next: afterWait }),
            bye: end('Bye.'),
          },
          { initial },
        );
      await at.deploy({ flows: [monthly(DAY), once('lend', 'wait', 'bye')] });
      await at.start('monthly');
      await at.start('once', { key: 'once' });
      await at.deploy({ flows: [monthly(2 * DAY), once('wait', 'bye', 'lend')] });
      expect((await at.api('/blocked-flows')).flows).toMatchObject([{ flow: 'once' }]);
      for (const count of [3, 4]) {
        at.pass(2 * DAY);
        await until(() => at.ran.length === count);
        await at.reaches('waiting');
      }
      await until(async () => (await at.api('/writes?state=held')).count === 1);
      expect(at.ran).toEqual(['pay', 'lend', 'pay', 'pay']);
    });

    test('that needs another number to agree holds the request, which goes on after a rollback', async () => {
      const at = await site();
      const paid = [];
      await at.deploy(loans({ paid }).app);
      await at.dial(AMA, '1', '1');
      await at.told(`${ESI} Loan`);
      await at.deploy(loans({ paid, ask: { need: 1 } }).app);
      for (const member of [KOFI, ESI]) expect(await at.dial(member, '1', '1')).toContain('We have your answer');
      await until(async () => (await at.api('/writes?state=held')).count === 1);
      expect([(await at.api('/writes?state=unsettled')).count, paid]).toEqual([1, []]);
      await at.deploy(loans({ paid }).app);
      await at.told(`${AMA} Paid.`);
      expect(paid).toEqual([50]);
    });
  });
});
