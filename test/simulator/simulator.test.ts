import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { flow, sendSms, text } from 'starhash';
import { testPhone } from 'starhash/testing';
import { expect, onTestFinished, test } from 'vitest';
import example from '../fixtures/members-app.js';
import reminders from '../fixtures/reminders-app.js';
import { seed } from '../payments/shop.js';
import { openPage } from '../support/browser.js';
import { openServer, serve } from '../support/instance.js';
import { loans } from '../support/savings.js';
import { freePort } from '../support/servers.js';
import { needing, sharedSettings } from '../support/stores.js';

const MARKUP = '<img src=x onerror=alert(1)>';
const DAY = 86_400_000;
const DAY_AND_MONTH = { day: 'numeric', month: 'short', timeZone: 'UTC' };
const { machine, ask, call, show } = flow();

const greeter = (greeting) => ({
  machine: machine({
    id: 'greeter',
    initial: 'name',
    states: {
      name: ask('Your name', { parse: text(), save: 'name', next: 'tell' }),
      tell: call(sendSms, { input: ({ name }) => ({ text: `Hi ${name}` }), done: 'greet', failed: 'greet' }),
      greet: show(({ name }) => `${greeting} ${name}`),
    },
  }),
});

async function simulator(url, options) {
  const page = await openPage(`${url}/simulator`, options);
  const read = (id) => page.locator(`#${id}`).innerText();
  const settled = () => page.waitForSelector('#phone[aria-busy=false]').then(() => read('screen'));
  await settled();
  return {
    page,
    read,
    settled,
    lit: () => page.locator('.box.lit').getAttribute('data-state'),
    press: (name) => page.getByRole('button', { name, exact: true }).click().then(settled),
    /** By the keyboard alone, into whatever has the focus. */
    async type(...entries) {
      for (const entry of entries) {
        await page.keyboard.type(`${entry}\n`);
        await settled();
      }
      return read('screen');
    },
  };
}

/** Downloads the page's test, and runs it at once, inside this one. */
async function runSavedTest(page, app) {
  const [download] = await Promise.all([page.waitForEvent('download'), page.click('#save')]);
  const source = readFileSync(await download.path(), 'utf8');
  const folder = join(import.meta.dirname, '../../.saved-test');
  onTestFinished(() => rmSync(folder, { recursive: true }));
  mkdirSync(folder, { recursive: true });
  const file = join(folder, basename(app).replace('.js', '.ts'));
  const inline = "import { onTestFinished } from 'vitest'; export let ran; const test = (_, run) => { ran = run(); };";
  writeFileSync(file, source.replace(/import .* from 'vitest';/, inline).replace('../src/machines/index.js', app));
  await (await import(file)).ran;
  return source;
}

needing('postgres', 'chromium')('the simulator', () => {
  test("shows a payment's prompt, and the SMS that follows its approval", async () => {
    const { url } = await serve({ machine: seed }, { ...(await sharedSettings()), PAYMENT_DELAY_SECONDS: '0' });
    const { page, press, type, read } = await simulator(url);
    await press('Dial');
    expect(await type('1')).toContain('Approve the payment');
    await page.getByText('Pay GHS 50 for SEED?').waitFor();
    if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/prompt.png` });
    await press('Approve');
    await page.getByText('Paid 5000. Receipt 9001.').waitFor();
    expect([await page.locator('#prompt').isVisible(), await read('steps')]).toEqual([
      false,
      expect.stringContaining('approve'),
    ]);
  });

  test('creates an account across a drop, and the funnel shows it', async () => {
    const { url } = await serve(example, await sharedSettings());
    const { page, press, type, read, lit } = await simulator(url);
    const dashboard = await page.context().newPage();
    const funnel = async (count) => {
      await dashboard.goto(`${url}/swagger-stats/ui/`);
      return dashboard.locator(`[data-screen="newPin.choose"] [data-count="${count}"]`).textContent();
    };

    await page.selectOption('#gateway', 'southpawsl');
    const welcome = await press('Dial');
    expect(await read('count')).toBe(`${welcome.length}/160 septets`);
    expect(await type('2', '2', 'Ama Serwaa')).toContain('Choose a PIN');
    expect([await lit(), await read('trail')]).toEqual(['newPin.choose', 'main›account›createAccount›newPin']);
    expect(await read('steps')).toMatch(/read findMember\s+done, [\d.]+ ms/);
    expect([await funnel('reached'), await funnel('resumed'), await funnel('invalid')]).toEqual(['1', '0', '0']);

    await page.bringToFront();
    await press('Drop call');
    expect(await press('Dial')).toContain('1. Continue');
    expect(await type('1', '1234')).toContain('too easy');
    expect(await type('739154')).toContain('Enter the PIN again');
    expect(await read('context')).toMatch(/"name": "Ama Serwaa".*"pin": "\*\*\*\*"/s);
    expect(await read('request')).toContain('"inputOption":"****"');
    expect(await page.content()).not.toContain('739154');
    expect(await type('739154')).toContain('Account created');
    expect([await funnel('resumed'), await funnel('invalid')]).toEqual(['1', '1']);
  });

  test('shows markup as text, fits a phone, and takes its settings', async () => {
    const settings = { SIMULATOR_TITLE: MARKUP, SIMULATOR_PHONE: '+254711000000', SIMULATOR_CODE: '*1234*9#' };
    const shared = await sharedSettings();
    const { url } = await serve(greeter('Hello'), { ...shared, ...settings, WORKER_ENABLED: 'false' });
    const { page, press, type, read } = await simulator(url, { viewport: { width: 360, height: 740 } });
    await page.selectOption('#gateway', 'mtn');
    await press('Dial');
    expect(await read('request')).toMatch(/254711000000/);
    expect(await type(MARKUP)).toContain(`Hello ${MARKUP}`);
    await page.getByText('Waiting for a worker.').waitFor();
    expect([await read('refusal'), await page.isDisabled('#move')]).toEqual([
      'The clock cannot be moved: this process runs no worker.',
      true,
    ]);
    await serve(greeter('Hello'), shared);
    await page.getByText('sent nowhere').waitFor();
    for (const id of ['title', 'inbox', 'context', 'steps']) expect(await read(id)).toContain(MARKUP);
    expect(await page.locator('img').count()).toBe(0);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);

    await page.fill('#number', '024');
    await press('Time out');
    await press('Dial');
    expect(await read('notice')).toBe('phone: must be like +233241234567');
  });

  test('takes an SMS from a test phone that has its URL, and refuses a bad one', async () => {
    const { url } = await serve(greeter('Hello'), await sharedSettings());
    const phone = testPhone(`${url}/api/ussd`);
    await phone.sendSms('STOP');
    expect((await (await fetch(`${url}/simulator/inbox?phone=%2B233241234567`)).json()).messages).toHaveLength(1);
    await expect(phone.another('024').sendSms('STOP')).rejects.toThrow('phone: must be like');
    await expect(phone.sendSms('x'.repeat(1531))).rejects.toThrow('text: must be up to 1530');
  });

  test('draws a code that is forwarded to a backend', async () => {
    const { url } = await serve(greeter('Hello'), await sharedSettings());
    expect((await fetch(`${url}/simulator/chart?flow=backend`)).status).toBe(200);
  });

  test('draws an asked flow as its author wrote it', async () => {
    const { url } = await serve(loans().app, await sharedSettings());
    const { boxes, arrows } = await (await fetch(`${url}/simulator/chart?flow=approval`)).json();
    expect(boxes.map(({ label, kind, first }) => [label, kind, first])).toEqual([
      ['sure', 'screen', true],
      ['agree', 'end', false],
      ['refuse', 'end', false],
    ]);
    expect(arrows).toHaveLength(2);
  });

  test('goes on with a dialogue when the server starts again with an edited flow', async () => {
    const env = { ...(await sharedSettings()), PORT: String(await freePort()) };
    const first = await openServer(greeter('Hello'), env);
    const { page, press, settled } = await simulator(first.url);
    await press('Dial');
    await first.close();
    await page.keyboard.type('Ama\n');
    await page.getByText('Waiting for the server').waitFor();
    await serve(greeter('Akwaaba'), env);
    expect(await settled()).toContain('Akwaaba Ama');
  });

  test('repeats a request, speaks the chosen language, and saves a test that passes', async () => {
    const { url } = await serve(example, await sharedSettings());
    const { page, press, read } = await simulator(url);
    await page.selectOption('#language', 'sw');
    await press('Dial');
    for (const key of ['1', '7', 'Delete']) await press(key);
    const topics = await press('Send');
    expect(topics).toContain('Kituo cha');
    expect([await press('Repeat request'), await read('notice')]).toEqual([topics, 'The repeat got the same bytes.']);
    await press('Time out');

    const source = await runSavedTest(page, '../test/fixtures/members-app.js');
    expect(source).toContain(`await phone.send("1").expect(${JSON.stringify(topics)});`);
  });

  test('keeps a call on each of two phones, and moves the clock to their SMS', async () => {
    const { url } = await serve(reminders, await sharedSettings());
    const { page, press, type, read, lit } = await simulator(url, { timezoneId: 'UTC' });
    await press('Dial');
    expect(await press('Phone 2')).toBe('Press Dial to begin.');
    await press('Dial');
    expect(await type('2')).toBe('We will remind +233241234568.');
    expect(await press('Phone 1 · in a call')).toContain('In how many days?');
    expect([await lit(), await read('request')]).toEqual(['reminders.days', expect.stringContaining('233241234567')]);
    await type('1');

    await page.fill('#amount', '3');
    await press('Move forward');
    const day = (days) => new Date(Date.now() + days * DAY).toLocaleString('en-GB', DAY_AND_MONTH);
    expect(await read('inbox')).toMatch(
      new RegExp(`^To Phone 2\\s+${day(2)}.*It is day 2.*To Phone 1\\s+${day(1)}.*It is day 1`, 's'),
    );
    expect([await read('ahead'), await read('now')]).toEqual(['3 d ahead', expect.stringContaining(day(3))]);
    await press('Phone 2');
    await page.fill('#sms-text', `stop ${MARKUP}`);
    await press('Send SMS');
    await page.locator('#inbox li:first-child', { hasText: /To Phone 2.*START.*sent nowhere/s }).waitFor();
    expect(await page.locator('#inbox .sent').innerText()).toMatch(/^From Phone 2.*stop <img .*opted out$/s);
    for (const colorScheme of process.env.SCREENSHOTS ? ['light', 'dark'] : []) {
      await page.emulateMedia({ colorScheme });
      await page.screenshot({ path: `${process.env.SCREENSHOTS}/two-phones-${colorScheme}.png` });
    }

    const source = await runSavedTest(page, '../test/fixtures/reminders-app.js');
    expect(source).toMatch(
      /phone2 = phone.another\("\+233241234568"\).*phone2.send\("2"\).*moveClock\(259200000\).*phone2.sendSms/s,
    );
  });
});

needing('postgres')('in production, the simulator', () => {
  const turn = {
    gateway: 'ixo',
    phase: 'start',
    sessionId: '1',
    phone: '+233241234567',
    serviceCode: '*1234#',
    entries: [],
  };
  const statuses = async (env, login) => {
    const production = { NODE_ENV: 'production', GATEWAY_SECRET: 'a-secret-of-some-length' };
    const { url } = await serve(greeter('Hello'), { ...(await sharedSettings()), ...production, ...env });
    const headers = login ? { authorization: `Basic ${btoa(login)}` } : {};
    const replies = await Promise.all([
      fetch(`${url}/simulator/`, { headers }),
      fetch(`${url}/simulator/hop`, { method: 'POST', headers, body: JSON.stringify(turn) }),
      fetch(`${url}/simulator/sms`, { method: 'POST', headers, body: JSON.stringify({ ...turn, text: 'STOP' }) }),
    ]);
    return replies.map(({ status }) => status);
  };
  const users = { OPERATOR_USERS: 'ama:one:admin,kofi:two:read' };

  test.each([
    ['is off with no login set', {}, undefined, [403, 403, 403]],
    ['asks for the login', users, undefined, [401, 401, 401]],
    ['lets a reader dial nothing', users, 'kofi:two', [200, 403, 403]],
    ['serves an admin', users, 'ama:one', [200, 200, 200]],
  ])('%s', async (_, env, login, expected) => expect(await statuses(env, login)).toEqual(expected));
});
