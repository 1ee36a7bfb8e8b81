import { expect, test } from 'vitest';
import { MEMBERS_APP, starhash } from '../support/instance.js';

const BROKEN_APP = 'fixtures/broken-app.ts';
const NO_DIAL_APP = 'fixtures/no-dial-app.ts';

async function run(...args) {
  const command = starhash(args);
  return { code: await command.exited, stdout: command.stdout, output: command.output };
}

test('check passes a sound flow, with the options of its config', async () => {
  const check = ['check', '--app', MEMBERS_APP, '--flow', 'newPin'];
  expect(await run(...check)).toMatchObject({ code: 1, stdout: expect.stringMatching(/^untranslated at sw/) });
  const { code, stdout } = await run(...check, '--config', 'fixtures/check-options.ts');
  expect(stdout).toMatch(/^States +100%.*\nTransitions +100%.*Faults +none/s);
  expect(code).toBe(0);
});

test('check fails on a fault, in text and in JSON', async () => {
  expect(await run('check', '--app', BROKEN_APP)).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^bad-text at broken.hello/),
  });
  const { code, stdout } = await run('check', '--app', BROKEN_APP, '--json');
  expect([code, JSON.parse(stdout).faults[0].keys]).toEqual([1, ['7']]);
});

test('check warns of a script that any gateway transliterates, and fails on it only with --strict', async () => {
  const check = async (env, ...flags) => {
    const command = starhash(['check', '--app', 'fixtures/arabic-app.ts', ...flags], { GATEWAYS: 'hubtel', ...env });
    return [await command.exited, command.stdout];
  };
  const warned = expect.stringMatching(/^warning: transliterated at arabic.balance.*Warnings +1\nFaults +none/s);
  expect(await check({ GATEWAY_HUBTEL_UNICODE: 'true' })).toEqual([0, warned]);
  expect(await check({}, '--strict')).toEqual([1, expect.stringMatching(/^transliterated at/)]);
  expect(await check({ GATEWAY_UNICODE: 'true' }, '--strict')).toEqual([0, expect.stringMatching(/^States/)]);
});

test('graph puts keys on the edges, and keeps labels text', async () => {
  expect((await run('graph', '--app', BROKEN_APP)).stdout).toContain('-->|"7: Say #34;hi#34; #60;b#62;"|');
});

test('graph draws one flow, and names the flows if it has no such one', async () => {
  const { stdout } = await run('graph', 'knowMore', '--app', MEMBERS_APP);
  expect(stdout.match(/subgraph.*/g)).toEqual(['subgraph f0 ["knowMore"]']);
  expect(await run('graph', 'nope', '--app', MEMBERS_APP)).toMatchObject({
    code: 1,
    output: expect.stringContaining('main, knowMore'),
  });
});

test('graph draws what asks, waits and starts with no dial', async () => {
  const { stdout } = await run('graph', '--app', NO_DIAL_APP);
  const labels = new Map(Array.from(stdout.matchAll(/^ +([st]\d+)[[({>]+"(.*)"/gm), ([, id, label]) => [id, label]));
  const edges = Array.from(stdout.matchAll(/^ +(\w+) (-\S+) (\w+)$/gm), ([, from, arrow, to]) =>
    [labels.get(from), arrow, labels.get(to)].join(' '),
  );
  const ask = 'ask: ask approval, for up to 3 d';
  expect(edges).toEqual(
    expect.arrayContaining([
      `${ask} -.-> sure`,
      `${ask} -->|"agreed"| wait: wait 2 h`,
      `${ask} -->|"refused"| no`,
      `${ask} -->|"unanswered"| late`,
      'SMS PRICE -.-> today',
      'job weekly: 0 9 #42; #42; MON (Africa#47;Accra) -.-> tell',
      'started with no dial -.-> hello',
    ]),
  );
});

test('check takes one started flow by itself, and leaves the others out', async () => {
  const [dues, welcome] = await Promise.all(
    ['dues', 'welcome'].map((id) => run('check', '--app', NO_DIAL_APP, '--flow', id)),
  );
  expect(dues).toMatchObject({ code: 0, stdout: expect.stringMatching(/^States +100% \(1 of 1\)/) });
  expect(welcome).toMatchObject({ code: 1, stdout: expect.stringMatching(/^bad-text at welcome.hello.*`samples`/s) });
});
