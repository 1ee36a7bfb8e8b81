import { join } from 'node:path';
import { expect, test } from 'vitest';
import app from '../package/consumer/app.js';
import { ROOT, serve } from '../support/instance.js';
import { needing, sharedSettings } from '../support/stores.js';
import { BIN, node } from './process.js';

const dial = (args, input = '', env = {}) =>
  node(join(ROOT, 'test/package/consumer'), [BIN, 'dial', ...args], env).finish(input);

test('entries come from the arguments, with no dial string needed', async () => {
  const { code, output } = await dial(['900', '/expect maximum', '20', '/repeat', '/end Thank you']);
  expect(output).toMatch(/^ {2}\| How much\?.*> 900\n.*> 20\n {2}\| Thank you for 20\.\n {2}\(end\)\n> \/repeat\n/s);
  expect(code).toBe(0);
});

test('a script on standard input stops at its first failure', async () => {
  const script = '/drop\r\n/dial\r\n//help\r\n/expect Goodbye\r\n20\r\n';
  const { code, output } = await dial(['*77#', '--gateway', 'telecel'], script, { ZM_SERVICE_CODES: '*1#,*77#' });
  expect(output).toContain('Expected the screen to hold "Goodbye".');
  expect(output).toContain('dial *77#');
  expect(output).not.toContain('> 20');
  expect(code).toBe(1);
});

test.each([
  [['/expcet much'], 'There is no command /expcet.'],
  [['--url', 'localhost:3000'], '--url must be an address such as'],
])('%j is refused', async (args, message) => {
  expect(await dial(args)).toEqual({ code: 1, output: expect.stringContaining(message) });
});

test('it says why a service failed', async () => {
  const { output } = await dial(['--app', '../../fixtures/failing-app.ts']);
  expect(output).toContain('! service did not succeed: No balance: The bank is closed (balance, at bank.load)');
  expect(output.match(/The bank is closed/g)).toHaveLength(1);
});

test('with its output closed, a script still runs to its end', async () => {
  const run = node(join(ROOT, 'test/package/consumer'), [BIN, 'dial']);
  run.child.stdout.destroy();
  expect(await run.finish('900\n900\n20\n/end Thank you\n')).toEqual({ code: 0, output: '' });
});

needing('postgres')('by --url', () => {
  test("it finds the gateway's endpoint, and sends its secret and service code", async () => {
    const env = { GATEWAY_HUBTEL_SECRET: 'a-secret-of-hubtel', ZM_SERVICE_CODES: '*77#' };
    const { url } = await serve(app, { ...(await sharedSettings()), ...env });
    const [byInput, byArguments, unproven] = await Promise.all([
      dial(['--url', url, '--gateway', 'hubtel'], '20\n', env),
      dial(['*77#', '30', '--url', `${url}/api/ussd`, '--phone', '+233200000001']),
      dial(['*77#', '--url', url, '--gateway', 'hubtel']),
    ]);
    expect(byInput).toEqual({ code: 0, output: expect.stringContaining('Thank you for 20.') });
    expect(byArguments).toEqual({ code: 0, output: expect.stringContaining('Thank you for 30.') });
    expect(unproven).toEqual({ code: 1, output: expect.stringMatching(/The server answered 40[13]/) });
  });
});
