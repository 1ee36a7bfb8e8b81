import { memoryStore } from 'starhash';
import { testPhone } from 'starhash/testing';
import { beforeAll, expect, test } from 'vitest';
import { BUILT_IN_GATEWAYS, findGateway } from '../../src/server/gateways/formats/index.js';
import { longestOnly } from '../../src/testing/explorer/choose-paths.js';
import { HonestCaller } from '../../src/testing/explorer/honest-caller.js';
import { Script } from '../../src/testing/explorer/script.js';
import { survey } from '../../src/testing/explorer/survey.js';
import { hopsOf } from '../../src/testing/explorer/trail.js';
import app from '../fixtures/members-app.js';
import { LONG_DEADLINE_MS, openServer } from '../support/instance.js';
import { until } from '../support/servers.js';
import { smppCentre } from '../support/smpp-centre.js';
import { needing, sharedSettings } from '../support/stores.js';

needing('postgres')("the explorer's paths of an app give the same dialogue", () => {
  let paths;
  let program;
  let script;
  let server;
  let centre;
  let callers = 0;

  beforeAll(async () => {
    const surveyed = await survey(app, { limit: 120 });
    paths = longestOnly(surveyed.steps.filter(({ round }) => round.label === ''));
    expect(paths.length).toBeGreaterThan(50);
    ({ program } = surveyed);
    script = new Script(surveyed.services);
    centre = await smppCentre();
    const settings = {
      ...(await sharedSettings()),
      GATEWAY_SCREEN_LIMIT: '120',
      LOG_LEVEL: 'silent',
      SMPP_URL: centre.url,
    };
    server = await openServer(app, settings, { providers: script.providers, sessionStore: memoryStore() });
    await until(() => centre.bound.length > 0);
    return () => server.close().then(centre.close);
  });

  async function playAll(gateway, phoneOf) {
    for (const last of paths) {
      const phone = phoneOf(`+23324${1_000_000 + callers++}`);
      const show = ({ text, end }) => (handset.screen = { text, end });
      const handset = { dial: () => phone.dial().then(show), send: (typed) => phone.send(typed).then(show) };
      const caller = new HonestCaller(handset, { gateway }, program, 'en');
      for (const step of hopsOf(last)) {
        script.expect(step.calls);
        await caller.play(step, () => script.isDone && handset.screen.text === step.screen.text);
        expect(handset.screen).toEqual(step.screen);
        script.verify();
      }
    }
  }

  test.each(BUILT_IN_GATEWAYS)('through $name over HTTP', (gateway) =>
    playAll(gateway, (phone) =>
      testPhone(`${server.url}/ussd/${gateway.name}`, { gateway, deadlineMs: LONG_DEADLINE_MS, phone }),
    ),
  );

  test('over SMPP', () => playAll(findGateway('smpp'), (phone) => centre.phone(phone.slice(1))));
});
