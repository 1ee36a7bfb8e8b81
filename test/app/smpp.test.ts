import { expect, onTestFinished, test } from 'vitest';
import app from '../../src/machines/index.js';
import { serve } from '../support/instance.js';
import { startJsmpp } from '../support/jsmpp.js';
import { needing, sharedSettings } from '../support/stores.js';

needing('postgres', 'jsmpp')('a centre built on jsmpp', () => {
  test('takes the app through sign-up and login', async () => {
    const centre = await startJsmpp();
    onTestFinished(centre.stop);

    const server = await serve(app, { ...(await sharedSettings()), SMPP_URL: centre.url });
    expect(await centre.read('bind')).toBe('bind BIND_TRX shop hunter2');
    await centre.read('state BOUND_TRX');
    async function dialogue(session, ...entries) {
      let screen = await centre.say('233241234567', 1, session, '*1234#');
      for (const entry of entries) screen = await centre.say('233241234567', 18, session, entry);
      return screen;
    }
    expect(await dialogue(1, '2', '2', 'Ama', '7391', '7391')).toMatch(/^END Account created/);
    expect(await dialogue(2, '2', '1', '7391')).toMatch(/^CON Welcome, Ama/);
    await server.close();
    await centre.read('state UNBOUND');
  });
});
