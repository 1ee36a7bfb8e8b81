import { memoryStore } from 'starhash';
import { testPhone } from 'starhash/testing';
import { expect, test } from 'vitest';
import { BUILT_IN_GATEWAYS } from '../../src/server/gateways/formats/index.js';
import { longestOnly } from '../../src/testing/explorer/choose-paths.js';
import { HonestCaller } from '../../src/testing/explorer/honest-caller.js';
import { Script } from '../../src/testing/explorer/script.js';
import { survey } from '../../src/testing/explorer/survey.js';
import { hopsOf } from '../../src/testing/explorer/trail.js';
import app from '../fixtures/members-app.js';
import { LONG_DEADLINE_MS, serve, tempFolder } from '../support/instance.js';

test("the explorer's paths of an app give the same dialogue through every gateway over HTTP", {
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
      const handset = {
        dial: async () => (handset.screen = await phone.dial()),
        send: async (typed) => (handset.screen = await phone.send(typed)),
      };
      const caller = new HonestCaller(handset, { gateway }, program, 'en');
      for (const step of hopsOf(last)) {
        script.expect(step.calls);
        await caller.play(step, () => script.isDone && handset.screen.text === step.screen.text);
        expect(handset.screen, `${name}\n${phone.transcript()}`).toEqual(step.screen);
        script.verify();
      }
    }
  }
});
