import { job, jobs, PermanentJobError, scheduledJob } from 'starhash';
import { expect, test } from 'vitest';
import { openPage } from '../support/browser.js';
import { conEnd } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing } from '../support/stores.js';
import { mixedTraffic, openShop, shop } from './shop.js';

const MARKUP = '<img src=x onerror=alert(1)>';

const shows = (page, selector, text) => page.locator(selector).filter({ hasText: text }).first().waitFor();

needing('postgres', 'chromium')('the dashboard', () => {
  test('shows traffic, funnels, errors, sessions and jobs, retries a job, and closes the service', async () => {
    let runs = 0;
    const flaky = job('flaky', () => {
      if (runs++ === 0) throw new PermanentJobError(MARKUP);
    });
    const yearly = scheduledJob('dividend', () => {}, { cron: '0 12 15 6 *', timeZone: 'Africa/Accra' });
    const enqueue = async ({ use, sessionId }, next) => {
      if (sessionId === MARKUP) await use(jobs).enqueue(flaky, {});
      return next();
    };
    const app = { jobs: [flaky, yearly], middleware: [...shop.middleware, enqueue] };
    const server = await openShop({ ADMIN_TOKEN: 'op' }, app);
    await mixedTraffic(server);
    const dial = { sessionId: MARKUP, serviceCode: '*1234#', phoneNumber: '+233204444444', text: '' };
    await fetch(`${server.url}/api/ussd`, { method: 'POST', body: JSON.stringify(dial) });
    await until(async () => (await server.json('/swagger-stats/api/jobs')).count === 1);

    const httpCredentials = { username: 'any', password: 'op' };
    const page = await openPage(`${server.url}/swagger-stats/ui`, { httpCredentials });
    const count = (screen, name) => page.locator(`[data-screen="${screen}"] [data-count="${name}"]`).textContent();
    expect(await count('buy.amount', 'reached')).toBe('2');
    expect(await count('buy.amount', 'invalid')).toBe('1');
    expect(await count('shop.home.menu', 'dropped')).toBe('1');
    expect(await count('resume.offer', 'resumed')).toBe('0');
    expect(await page.locator('[data-tile="Requests"] .figure').textContent()).toBe('11');
    expect(await page.locator('#errors .bad').allTextContents()).toEqual(['404', 'unavailable']);
    expect(await page.locator('#slowest tbody tr').count()).toBe(11);
    expect(await page.locator('.plot:has(.line)').count()).toBe(4);
    await shows(page, '#schedules tr', /dividend0 12 15 6 \* · Africa\/AccraNone yet.*\d\d:\d\d/);
    if (process.env.SCREENSHOTS)
      await page.screenshot({ path: `${process.env.SCREENSHOTS}/dashboard.png`, fullPage: true });
    expect(await page.locator('#simulator').evaluate(({ href }) => href)).toBe(`${server.url}/simulator/`);

    const chart = page.getByRole('slider', { name: 'Apdex' });
    await chart.press('ArrowLeft');
    expect(await chart.getAttribute('aria-valuenow')).toBe('58');

    await shows(page, '#sessions', MARKUP);
    await shows(page, '#jobs', MARKUP);
    expect(await page.locator('img').count()).toBe(0);
    await page.getByRole('button', { name: 'Inspect' }).press('Enter');
    await shows(page, '#session', 'is at shop.home.menu');
    await page.getByRole('button', { name: 'Retry flaky' }).press('Enter');
    await shows(page, '#jobs', 'No job has failed.');
    await until(() => runs === 2);

    const toggle = page.getByRole('switch');
    // Unlike a click, a key press does not wait for the switch to be enabled.
    await page.getByRole('switch', { disabled: false }).waitFor();
    await page.getByLabel('Message').fill('x'.repeat(500));
    await toggle.press('Space');
    await shows(page, '#saved.bad', 'message: takes 500');
    expect(await toggle.isChecked()).toBe(false);
    await page.getByLabel('Message').fill('Back at noon');
    await page.getByLabel('Phones that still').fill('+233 20 555 5555');
    await toggle.press('Space');
    await page.locator('#closed').waitFor();
    expect(await conEnd().send(server)).toBe('END Back at noon');
    expect(await conEnd('+233205555555').send(server)).toContain('Shop');
    await toggle.press('Space');
    await page.locator('#closed').waitFor({ state: 'hidden' });
    expect(await conEnd().send(server)).toContain('Shop');

    // It refreshes by itself, and its own requests are not in the figures.
    await shows(page, '[data-tile="Requests"] .figure', /^14$/);
    expect(await toggle.evaluate((input) => input === document.activeElement)).toBe(true);
  });

  test('fits a phone under another base path, and tells a read-only operator why the switch stays', async () => {
    const server = await openShop({ OPERATOR_USERS: 'kofi:two:read', TELEMETRY_PATH: '/ops/stats' });
    await mixedTraffic(server);
    const page = await openPage(`${server.url}/ops/stats/`, {
      httpCredentials: { username: 'kofi', password: 'two' },
      viewport: { width: 360, height: 740 },
    });
    await shows(page, '#funnels', 'bought');
    await shows(page, '#errors', 'unavailable');
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
    expect(await page.locator('#simulator').evaluate(({ href }) => href)).toBe(`${server.url}/simulator/`);
    await page.getByRole('switch').click();
    await shows(page, '#saved.bad', 'This needs the role starhash-admin.');
    expect(await page.getByRole('switch').isChecked()).toBe(false);
  });
});
