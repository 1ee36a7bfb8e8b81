import { memoryStore } from 'starhash';
import { testPhone } from 'starhash/testing';
import { expect, test } from 'vitest';
import { tellsRepeats } from '../../src/integrations/remote/play-gateway.js';
import app from '../../src/machines/index.js';
import { BUILT_IN_GATEWAYS } from '../../src/server/gateways/formats/index.js';
import { longestOnly } from '../../src/testing/explorer/choose-paths.js';
import { confirmAgain } from '../../src/testing/explorer/confirm-again.js';
import { Script } from '../../src/testing/explorer/script.js';
import { survey } from '../../src/testing/explorer/survey.js';
import { hopsOf } from '../../src/testing/explorer/trail.js';
import { LONG_DEADLINE_MS, serve, tempFolder } from '../support/instance.js';

test("the explorer's paths of the example app give the same dialogue through every gateway over HTTP", {
  timeout: 400_000,
}, async () => {
  const { steps, services, program } = await survey(app, { limit: 120 });
  const paths = longestOnly(steps.filter(({ round }) => round.label === ''));
  const script = new Script(services);
  const settings = { DATA_DIR: tempFolder(), GATEWAY_SCREEN_LIMIT: '120', LOG_LEVEL: 'silent' };
  const { url } = await serve(app, settings, { providers: script.providers, sessionStore: memoryStore() });
  expect(paths.length).toBeGreaterThan(50);

  let callers = 0;
  for (const gateway of BUILT_IN_GATEWAYS) {
    const { name } = gateway;
    for (const last of paths) {
      const phone = testPhone(`${url}/ussd/${name}`, {
        gateway: name,
        deadlineMs: LONG_DEADLINE_MS,
        phone: `+23324${1_000_000 + callers++}`,
      });
      for (const { entry, calls, screen } of hopsOf(last)) {
        script.expect(calls);
        const caller = { screen: undefined, send: async (typed) => (caller.screen = await phone.send(typed)) };
        caller.screen = await (entry === undefined ? phone.dial() : phone.send(entry));
        if (!tellsRepeats(gateway)) await confirmAgain(caller, program, 'en', gateway);
        expect(caller.screen, `${name}\n${phone.transcript()}`).toEqual(screen);
        script.verify();
      }
    }
  }
});
