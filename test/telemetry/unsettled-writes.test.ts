import { clock, provide } from 'starhash';
import { expect, test } from 'vitest';
import { onEachDatabase } from '../db/each-database.js';
import { AMOUNT, LOST_REPLY, serveBank } from '../server/bank.js';
import { openPage } from '../support/browser.js';
import { until } from '../support/servers.js';
import { needing, sharedSettings } from '../support/stores.js';
import { valve } from '../support/valve.js';

const PATIENTLY = { timeout: 30_000 };
const NONE = { running: 0, pending: 0, done: 0, failed: 0, unknown: 0, stranded: 0 };

const statsOf = (bank) => async () => (await bank.get('/swagger-stats/stats?fields=writes')).writes;
const shows = (page, selector, text) => page.locator(selector).filter({ hasText: text }).first().waitFor();
const dashboardOf = ({ url }, username, password, options) =>
  openPage(`${url}/swagger-stats/ui/`, { httpCredentials: { username, password }, ...options });

onEachDatabase('the figures of unsettled writes', (settings) => {
  test('give their number by state and the age of the oldest, from zero', async () => {
    let now = Date.now();
    const bank = await serveBank(await settings(), { providers: [provide(clock, () => now)] });
    const metrics = async () => (await bank.request('/metrics')).text.match(/^starhash_unsettled_writes.*/gm);
    await bank.transfer(AMOUNT.paid);
    await expect.poll(statsOf(bank), PATIENTLY).toEqual({ count: 0, states: NONE, oldestSeconds: 0 });

    const oldest = await bank.transfer(AMOUNT.debitLost);
    now += 60_000;
    await bank.transfer(AMOUNT.debitLost);
    await bank.transfer(AMOUNT.creditRefused);
    now += 30_000;
    await expect
      .poll(metrics, PATIENTLY)
      .toEqual([
        ...['running', 'pending', 'done', 'failed'].map((state) => `starhash_unsettled_writes{state="${state}"} 0`),
        'starhash_unsettled_writes{state="unknown"} 2',
        'starhash_unsettled_writes{state="stranded"} 1',
        'starhash_unsettled_writes_oldest_seconds 90',
      ]);

    await bank.settle(oldest.id, { outcome: 'failed' });
    await expect
      .poll(statsOf(bank), PATIENTLY)
      .toEqual({ count: 2, states: { ...NONE, unknown: 1, stranded: 1 }, oldestSeconds: 30 });
  });
});

needing('postgres')('the stats', () => {
  test('have no figures of writes while the database hangs', async () => {
    const env = await sharedSettings();
    const database = await valve(env.DATABASE_URL);
    const bank = await serveBank({ ...env, DATABASE_URL: database.url });
    database.shut();
    expect(await statsOf(bank)().finally(database.open)).toBeNull();
  });
});

needing('postgres', 'chromium')("the dashboard's unsettled writes", () => {
  test('are listed as text, and an admin settles them', async () => {
    const bank = await serveBank(await sharedSettings());
    const page = await dashboardOf(bank, 'ama', 'one');
    await shows(page, '#writes', 'Every write is settled.');
    const lost = await bank.transfer(AMOUNT.debitLost);
    const halfDone = await bank.transfer(AMOUNT.creditRefused);
    await shows(page, '#write-counts', '1 unknown, 1 stranded');
    await shows(page, '#writes', '2 unsettled');
    expect(await page.locator('#writes tbody tr').last().locator('td').allTextContents()).toEqual([
      'unknown',
      `debit${LOST_REPLY}`,
      lost.id,
      `+2332*****${lost.phone.slice(-3)}`,
      expect.stringMatching(/^\d+ (s|min)$/),
      'Settle…',
    ]);

    const dialog = page.getByRole('dialog');
    const submit = () => dialog.getByRole('button', { name: 'Settle' }).click();
    await page.getByRole('button', { name: 'Settle debit' }).click();
    await shows(page, '#settle-facts', lost.phone);
    await shows(page, '#chain', LOST_REPLY);
    await dialog.getByLabel('It was done').check();
    await dialog.getByLabel('Carry on').check();
    await dialog.getByLabel('output as JSON').fill('R2');
    await submit();
    await shows(page, '#settle-problem', 'must be JSON');
    await dialog.getByLabel('output as JSON').fill('{"receipt": "R2"}');
    await submit();
    await shows(page, '#write', 'is recorded as done. Its flow is being carried on.');
    await until(() => lost.done().length === 2);
    expect(lost.done()).toEqual(['debit', 'credit R2']);

    await page.getByLabel('State of the writes').selectOption('unknown');
    await shows(page, '#writes', 'No write is unknown.');
    await page.getByLabel('State of the writes').selectOption('stranded');
    await page.getByRole('button', { name: 'Settle credit' }).click();
    await shows(page, '#chain', /done.*debit.*stranded.*credit/);
    expect(await dialog.getByLabel('It was done').isDisabled()).toBe(true);
    expect(await dialog.getByLabel('Carry on').isChecked()).toBe(false);
    await dialog.getByLabel('Note').fill('Refunded');
    await submit();
    await shows(page, '#writes', 'No write is stranded.');
    expect((await halfDone.writes())[1]).toMatchObject({ state: 'failed', settledBy: 'ama', note: 'Refunded' });
  });

  test('fit a phone, and a read-only operator is told why one stays', async () => {
    const bank = await serveBank(await sharedSettings());
    const { writes } = await bank.transfer(AMOUNT.debitLost);
    const page = await dashboardOf(bank, 'kofi', 'three', { viewport: { width: 360, height: 740 } });
    await page.getByRole('button', { name: 'Settle debit' }).click();
    await page.getByLabel('It failed').check();
    await page.getByRole('dialog').getByRole('button', { name: 'Settle' }).click();
    await shows(page, '#settle-problem', 'This needs the role starhash-admin.');
    for (const selector of ['html', '#writes-list', '#settling'])
      expect(await page.locator(selector).evaluate((box) => box.scrollWidth - box.clientWidth)).toBe(0);
    expect(await writes()).toMatchObject([{ state: 'unknown' }]);
  });
});
