import { randomUUID } from 'node:crypto';
import { clock, provide } from 'starhash';
import { beforeAll, expect, test } from 'vitest';
import { onEachDatabase } from '../db/each-database.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { AMOUNT, LOST_REPLY, openBank, PIN, serveBank } from './bank.js';

const CARRY_ON = { outcome: 'done', carryOn: true, output: { receipt: 'R2' } };

const refusalOf = ({ status, body }) => `${status} ${body.error}`;
const settledWrites = ({ writes }) =>
  until(async () => {
    const all = await writes();
    return all.every(({ settled }) => settled) && all;
  });

onEachDatabase('the writes of an app', (settings) => {
  let bank;
  beforeAll(async () => {
    bank = await openBank(await settings());
    return bank.close;
  });

  test('lists writes newest first, by state and by phone, a page at a time', async () => {
    const paid = await bank.transfer(AMOUNT.paid);
    const refused = await bank.transfer(AMOUNT.refused);
    const lost = await bank.transfer(AMOUNT.debitLost);
    const halfDone = await bank.transfer(AMOUNT.creditRefused);
    const listed = async (query) =>
      (await bank.get(`/api/writes?${query}`)).writes.map(({ service, input }) => `${service} ${input.amount}`);

    expect(await listed('')).toEqual(['credit 40', 'debit 40', 'debit 30', 'debit 20', 'credit 10', 'debit 10']);
    expect(await listed('state=unsettled')).toEqual(['credit 40', 'debit 30']);
    expect(await listed('state=stranded')).toEqual(['credit 40']);
    expect(await listed('state=unknown')).toEqual(['debit 30']);
    expect(await listed('state=failed')).toEqual(['debit 20']);
    expect(await listed('state=running')).toEqual([]);
    expect(await listed(`state=done&phone=${halfDone.phone}`)).toEqual(['debit 40']);
    for (const phone of [refused.phone, refused.phone.slice(1), encodeURIComponent(refused.phone)])
      expect(await listed(`phone=${phone}`)).toEqual(['debit 20']);
    expect(await bank.get('/api/writes?limit=1&offset=2')).toMatchObject({ writes: [{ id: lost.id }], count: 6 });
    expect(await bank.get('/api/writes?offset=6')).toEqual({ writes: [], count: 6 });
    for (const query of ['state=lost', 'phone=ama', 'limit=1001'])
      expect((await bank.request(`/api/writes?${query}`)).status).toBe(400);

    expect((await paid.writes())[1]).toMatchObject({ state: 'done', settled: true, result: 'Sent 10' });
    expect(await lost.writes()).toEqual([
      {
        id: lost.id,
        service: 'debit',
        key: lost.id,
        state: 'unknown',
        outcome: 'unknown',
        settled: false,
        input: { amount: 30 },
        error: LOST_REPLY,
        result: null,
        phone: `+2332*****${lost.phone.slice(-3)}`,
        begunAt: expect.stringMatching(/^\d{4}-/),
        endedAt: null,
        nextLookAt: null,
        settledBy: null,
        note: null,
      },
    ]);
  });

  test('an admin settles an unknown write, which is audited, and nothing more runs', async () => {
    const { id, writes, done } = await bank.transfer(AMOUNT.debitLost);
    const body = { outcome: 'done', note: 'On the statement' };
    expect(refusalOf(await bank.settle(id, body, 'kofi'))).toBe('403 forbidden');
    expect((await bank.request(`/api/writes/${id}`, { as: 'kofi' })).body.state).toBe('unknown');

    const reply = await bank.settle(id, body);
    expect(reply.body).toMatchObject({ state: 'done', settled: true, settledBy: 'ama', note: 'On the statement' });
    expect(reply.body).toMatchObject({ endedAt: expect.any(String), nextLookAt: null });
    expect((await bank.get('/api/audit?limit=1')).records).toMatchObject([
      { operation: 'settleWrite', username: 'ama', status: 200, request: { params: { id }, body } },
    ]);
    expect(refusalOf(await bank.settle(id, CARRY_ON))).toBe('409 already_settled');
    // By the time a later flow has been carried on, a worker has seen all that was due before it.
    const later = await bank.transfer(AMOUNT.debitLost);
    await bank.settle(later.id, CARRY_ON);
    await settledWrites(later);
    expect([await writes(), done()]).toEqual([[reply.body], ['debit']]);
  });

  test('of two operators at once, one settles it', async () => {
    const { id, writes } = await bank.transfer(AMOUNT.debitLost);
    const replies = await Promise.all([
      bank.settle(id, { outcome: 'done' }, 'ama'),
      bank.settle(id, { outcome: 'failed' }, 'esi'),
    ]);
    const [won, lost] = replies.toSorted((a, b) => a.status - b.status);
    expect([await writes(), refusalOf(lost)]).toEqual([[won.body], '409 already_settled']);
  });

  test('carryOn runs the credit after an unknown debit once, with the output given', async () => {
    const transfer = await bank.transfer(AMOUNT.debitLost);
    const replies = await Promise.all(['ama', 'esi', 'ama'].map((as) => bank.settle(transfer.id, CARRY_ON, as)));
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 409, 409]);
    expect(await settledWrites(transfer)).toMatchObject([
      { service: 'debit', state: 'done', settledBy: expect.any(String) },
      { service: 'credit', state: 'done', settledBy: null, result: 'Sent 30' },
    ]);
    expect(transfer.done()).toEqual(['debit', 'credit R2']);
  });

  test("carryOn after a debit that failed takes the flow's failed route", async () => {
    const transfer = await bank.transfer(AMOUNT.debitLost);
    await bank.settle(transfer.id, { outcome: 'failed', carryOn: true });
    expect(await settledWrites(transfer)).toMatchObject([{ state: 'failed', result: 'Nothing was sent' }]);
    expect(transfer.done()).toEqual(['debit']);
  });

  test('a stranded chain shows the whole number and each write, and is settled with its own outcome', async () => {
    const { phone, writes, done } = await bank.transfer(AMOUNT.creditRefused);
    const [debit, { id }] = await writes();
    const chain = [
      { service: 'debit', state: 'done', settled: true, phone },
      { service: 'credit', state: 'stranded', outcome: 'failed', error: 'No such account' },
    ];
    expect(await bank.get(`/api/writes/${id}`)).toMatchObject({ id, phone, state: 'stranded', chain });
    expect(await bank.get(`/api/writes/${debit.id}`)).toMatchObject({ id: debit.id, chain });
    expect(refusalOf(await bank.settle(id, { outcome: 'done' }))).toBe('409 other_outcome');
    expect(refusalOf(await bank.settle(id, { outcome: 'failed', carryOn: true }))).toBe('409 cannot_carry_on');
    const { body } = await bank.settle(id, { outcome: 'failed', note: 'Refunded' });
    expect([body, done()]).toMatchObject([{ state: 'failed', settled: true, error: 'No such account' }, ['debit']]);
  });

  test('refuses an id that no write has, and a body that is not a settlement', async () => {
    expect(refusalOf(await bank.request(`/api/writes/${randomUUID()}`))).toBe('404 write_not_found');
    expect(refusalOf(await bank.settle(randomUUID(), { outcome: 'done' }))).toBe('404 write_not_found');
    expect(refusalOf(await bank.request('/api/writes/7'))).toBe('400 invalid_request');
    const { id } = await bank.transfer(AMOUNT.debitLost);
    for (const body of [{}, { outcome: 'unknown' }, { outcome: 'done', carryon: true }, { outcome: 'done', by: 'esi' }])
      expect(refusalOf(await bank.settle(id, body))).toBe('400 invalid_request');
  });

  test('shows no PIN and no screen that followed one, in replies or in the audit table', async () => {
    const replies = [];
    for (const consent of ['gate', 'secret']) {
      const paid = await bank.transfer(AMOUNT.paid, consent);
      expect([paid.screen, (await paid.writes())[1].result]).toEqual(['END Sent 10', null]);
      const lost = await bank.transfer(AMOUNT.debitLost, consent);
      replies.push(await bank.settle(lost.id, { ...CARRY_ON, output: { receipt: 'R2', pin: PIN } }));
      const [debit, credit] = await settledWrites(lost);
      expect([debit.input.pin, credit.result]).toEqual([consent === 'secret' ? '****' : undefined, null]);
      replies.push(await bank.request(`/api/writes/${lost.id}`));
    }
    replies.push(await bank.request('/api/writes'), await bank.request('/api/audit'));
    for (const { status, text } of replies) {
      expect(status).toBe(200);
      expect(text).not.toMatch(new RegExp(`\\b${PIN}\\b|\\$secret`));
    }
  });
});

needing('postgres')('a write', () => {
  test('of another app is not shown, and one that cannot be opened is shown with the reason', async () => {
    const env = await sharedSettings();
    const bank = await serveBank(env);
    const [later, sealed] = [await bank.transfer(AMOUNT.debitLost), await bank.transfer(AMOUNT.debitLost)];
    await query(env.DATABASE_URL, 'update starhash_write set format = 3 where id = $1', [later.id]);

    const other = await serveBank({ ...env, SESSION_KEY_PREFIX: 'other:' });
    expect(await other.get('/api/writes')).toEqual({ writes: [], count: 0 });
    expect(refusalOf(await other.settle(sealed.id, { outcome: 'done' }))).toBe('404 write_not_found');

    const keyless = await serveBank({ ...env, PIN_ENCRYPTION_KEY: 'f'.repeat(32) });
    expect((await keyless.get('/api/writes')).writes).toMatchObject([
      { id: sealed.id, state: 'unknown', input: null, unreadable: expect.stringContaining('PIN_ENCRYPTION_OLD_KEYS') },
      { id: later.id, state: 'unknown', input: null, unreadable: expect.stringContaining('a later release') },
    ]);
    for (const { id } of [later, sealed])
      expect(refusalOf(await keyless.settle(id, { outcome: 'done' }))).toBe('409 write_unreadable');
  });

  test('that is running cannot be settled', async () => {
    let refused;
    const bank = await serveBank(await sharedSettings(), {
      async duringDebit() {
        const [{ id }] = (await bank.get('/api/writes?state=running')).writes;
        refused = await bank.settle(id, { outcome: 'failed' });
      },
    });
    expect((await bank.transfer(AMOUNT.paid)).screen).toBe('END Sent 10');
    expect(refusalOf(refused)).toBe('409 write_in_progress');
  });

  test('whose job has yet to run cannot be settled', async () => {
    const env = { ...(await sharedSettings()), WORKER_ENABLED: 'false', GATEWAY_DEADLINE_MS: '3000' };
    const bank = await serveBank(env, { debit: { durable: { done: 'Debited' } } });
    const { id, writes } = await bank.transfer(AMOUNT.paid);
    await until(async () => (await writes())[0].state === 'pending');
    expect(refusalOf(await bank.settle(id, { outcome: 'failed' }))).toBe('409 job_unfinished');
  });

  test('that waits for a worker to carry it on cannot be settled again', async () => {
    const env = await sharedSettings();
    const bank = await serveBank({ ...env, WORKER_ENABLED: 'false' });
    const transfer = await bank.transfer(AMOUNT.debitLost);
    expect((await bank.settle(transfer.id, CARRY_ON)).body).toMatchObject({ state: 'done', settled: false });
    expect(refusalOf(await bank.settle(transfer.id, { outcome: 'done' }, 'esi'))).toBe('409 write_in_progress');
    await serveBank(env);
    expect(await settledWrites(transfer)).toMatchObject([{ settledBy: 'ama' }, { service: 'credit', state: 'done' }]);
  });

  test('whose flow ran out of time is stranded, and carryOn runs what was left', async () => {
    let aheadMs = 0;
    const bank = await serveBank(await sharedSettings(), {
      providers: [provide(clock, () => Date.now() + aheadMs)],
      duringDebit() {
        aheadMs += 3_600_000;
      },
    });
    const transfer = await bank.transfer(AMOUNT.paid);
    await until(async () => (await transfer.writes())[0].state === 'stranded');
    expect(transfer.done()).toEqual(['debit']);
    expect((await bank.settle(transfer.id, { outcome: 'done', carryOn: true })).status).toBe(200);
    await settledWrites(transfer);
    expect(transfer.done()).toEqual(['debit', 'credit R1']);
  });

  test('that is stranded with an unknown outcome is listed under both', async () => {
    const env = await sharedSettings();
    const bank = await serveBank(env);
    const { id } = await bank.transfer(AMOUNT.debitLost);
    await query(env.DATABASE_URL, "update starhash_write set flow = 'stranded'");
    for (const state of ['unknown', 'stranded'])
      expect((await bank.get(`/api/writes?state=${state}`)).writes).toMatchObject([
        { id, state: 'stranded', outcome: 'unknown' },
      ]);
  });

  test('with tellBySms tells its caller once how it was settled', async () => {
    const bank = await serveBank(await sharedSettings(), { debit: { tellBySms: true } });
    const textsAfter = async (settlement) => {
      const transfer = await bank.transfer(AMOUNT.debitLost);
      await bank.settle(transfer.id, settlement);
      await settledWrites(transfer);
      const sent = () => bank.get(`/api/sms?to=${transfer.phone}`);
      await until(async () => (await sent()).messages.every(({ text }) => text));
      return (await sent()).messages.map(({ text }) => text);
    };
    expect(await textsAfter({ outcome: 'failed' })).toEqual([expect.stringMatching(/not/)]);
    expect(await textsAfter(CARRY_ON)).toEqual(['Sent 30']);
  });
});
