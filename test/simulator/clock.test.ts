import { clock, deferredWrite, flow, provide, scheduledJob, smsProvider } from 'starhash';
import { ixo } from 'starhash/ixo';
import { httpApi } from 'starhash/openapi';
import { payments } from 'starhash/payments';
import { expect, test } from 'vitest';
import { isOnThisMachine } from '../../src/integrations/http/this-machine.js';
import { conEnd, openServer, serve } from '../support/instance.js';
import { AMA, KOFI, loans } from '../support/savings.js';
import { needing, sharedSettings } from '../support/stores.js';

const DAY = 86_400_000;
const { machine, call, end } = flow();
const main = machine({ id: 'app', initial: 'bye', states: { bye: end('Bye.') } });

async function move({ url }, ms, headers = {}) {
  const response = await fetch(`${url}/simulator/clock`, { method: 'POST', headers, body: JSON.stringify({ ms }) });
  return { status: response.status, ...(await response.json()) };
}
const get = async ({ url }, path) => (await fetch(`${url}/simulator/${path}`)).json();

test.each([
  ['http://127.0.0.1:3000/demo', true],
  ['http://[::1]/', true],
  ['postgres://me:secret@LOCALHOST/db', true],
  ['postgres://me@/db?host=/run/postgresql', true],
  ['postgres://me@/db?host=db.example', false],
  ['postgres://localhost@db.example/db', false],
  ['https://127.0.0.1.example/', false],
  ['https://localhost.example/', false],
])('%s is on this machine: %s', (url, is) => expect(isOnThisMachine(url)).toBe(is));

needing('postgres')("the simulator's clock", () => {
  test('moves schedules and the journal alike, outlasts a restart, and is real again beside a provider', async () => {
    const env = await sharedSettings();
    const days = [];
    const daily = scheduledJob('daily', ({ date }) => days.push(date), { cron: '0 9 * * *', timeZone: 'UTC' });
    const apply = deferredWrite('apply', () => {}, { withinMs: 2 * DAY });
    const states = { apply: call(apply, { done: 'bye', failed: 'bye' }), bye: end('Bye.') };
    const app = { machine: machine({ id: 'app', initial: 'apply', states }), jobs: [daily] };
    const first = await openServer(app, env);
    await conEnd().send(first);
    expect(await move(first, DAY)).toMatchObject({ status: 200, aheadMs: DAY });
    const inbox = 'inbox?phone=%2B233241234567';
    expect([days.length, (await get(first, inbox)).messages]).toEqual([1, []]);
    await first.close();

    const second = await openServer(app, env);
    expect(await move(second, 2 * DAY)).toMatchObject({ aheadMs: 3 * DAY });
    const [{ text, createdAt }] = (await get(second, inbox)).messages;
    expect([text, Math.round((Date.parse(createdAt) - Date.now()) / DAY)]).toEqual([
      expect.stringContaining('could not confirm'),
      2,
    ]);
    expect([days.length, new Set(days).size]).toEqual([3, 3]);
    for (const ms of [0, -1, '5', 401 * DAY, undefined]) expect((await move(second, ms)).status).toBe(400);
    await second.close();

    const real = await serve(app, env, { providers: [provide(smsProvider, { send: expect.unreachable })] });
    expect((await get(real, 'clock')).aheadMs).toBe(0);
    expect(real.logged()).toContain('back at real time, since SMS go to a provider');
  });

  test('reaches the deadline of a question that another phone leaves open', async () => {
    const server = await serve(loans().app, await sharedSettings());
    const texts = async (phone) =>
      (await get(server, `inbox?phone=${encodeURIComponent(phone)}`)).messages.map(({ text }) => text);
    await conEnd(AMA).send(server, '1', '1');
    await move(server, 2 * DAY);
    expect([await texts(AMA), await texts(KOFI)]).toEqual([[], [expect.stringContaining('Loan of 50')]]);
    await move(server, 2 * DAY);
    expect(await texts(AMA)).toEqual(['Nobody answered.']);
  });

  test('is refused in production, even to an admin', async () => {
    const production = {
      NODE_ENV: 'production',
      GATEWAY_SECRET: 'a-secret-of-some-length',
      ADMIN_TOKEN: 'a-token-of-some-length',
    };
    const server = await serve({ machine: main }, { ...(await sharedSettings()), ...production });
    expect(await move(server, DAY, { authorization: 'Bearer a-token-of-some-length' })).toMatchObject({
      status: 409,
      message: 'The clock cannot be moved: this is production.',
    });
  });

  // No request goes to any of these.
  const own = { provider: () => ({ name: 'own' }) };
  test.each([
    ['payments go to a provider', { extensions: [payments(own)] }],
    ['the connection "bank" is no stand-in', { connections: [httpApi('bank', { url: 'https://bank.invalid' })] }],
    [
      'the connection "bank" is no stand-in',
      { connections: [httpApi('bank', { url: 'http://127.0.0.1' })] },
      { API_BANK_URL: 'https://bank.invalid' },
    ],
    ['the connection "feed" is no stand-in', { connections: [{ name: 'feed' }] }],
    [
      'MATRIX_HOME_SERVER is set',
      { extensions: [ixo()] },
      { MATRIX_HOME_SERVER: 'https://matrix.invalid', MATRIX_SHARED_SECRET: 'secret' },
    ],
    ['the app provides a clock of its own', { providers: [provide(clock, () => Date.now())] }],
  ])('is refused when %s', async (cause, app, env = {}) => {
    const server = await serve({ machine: main, ...app }, { ...(await sharedSettings()), ...env });
    expect(await move(server, DAY)).toMatchObject({ status: 409, message: `The clock cannot be moved: ${cause}.` });
    expect((await get(server, 'clock')).aheadMs).toBe(0);
  });
});
