import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { needing, sharedSettings } from '../support/stores.js';
import { AMOUNT, LOST_REPLY, openBank } from './bank.js';

function operatorRoutes(settings) {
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
}

needing('postgres')('the writes of an app on PostgreSQL', () => operatorRoutes(sharedSettings));

describe('the writes of an app on the embedded database', () => {
  let folder;
  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), 'starhash-test-'));
    return () => rmSync(folder, { recursive: true, force: true });
  });
  describe('', () => operatorRoutes(() => ({ DATA_DIR: folder })));
});
