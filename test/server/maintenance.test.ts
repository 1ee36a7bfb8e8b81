import { expect, test } from 'vitest';
import app from '../fixtures/members-app.js';
import { conEnd, serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, sharedSettings } from '../support/stores.js';

const put = ({ url }, body) => fetch(`${url}/api/maintenance`, { method: 'PUT', body: JSON.stringify(body) });

needing('postgres')('maintenance mode', () => {
  test('closes every instance to all but the listed phones, and opens them again', async () => {
    const settings = await sharedSettings();
    const [one, two] = await Promise.all([serve(app, settings), serve(app, settings)]);
    const open = conEnd();
    const shown = await open.send(one, '1');

    await put(one, { enabled: true, message: 'Back at 6.', allowedPhones: ['233209876543'] });
    expect(await conEnd().send(one)).toBe('END Back at 6.');
    await until(async () => (await conEnd().send(two)) === 'END Back at 6.');
    expect(await conEnd().send(await serve(app, settings))).toBe('END Back at 6.');
    expect(await conEnd('+233209876543').send(two, '1')).toBe(shown);
    expect([await open.post(two), await open.send(two, '2')]).toEqual([shown, 'END Back at 6.']);

    await put(two, { enabled: false });
    await until(async () => (await conEnd().send(one)).startsWith('CON Welcome'));
    expect(await open.post(one)).toMatch(/^END Your session has expired/);
  });

  test('has words of its own, and refuses a message that a gateway cannot show', async () => {
    const server = await serve(app, await sharedSettings());
    const refused = await put(server, { enabled: true, message: 'x'.repeat(121) });
    expect([refused.status, (await refused.json()).message]).toEqual([
      400,
      expect.stringContaining('"nalo" holds 120'),
    ]);
    await put(server, { enabled: true });
    expect(await conEnd().send(server)).toMatch(/^END This service is closed for maintenance/);
  });
});
