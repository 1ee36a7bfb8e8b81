import { expect, test } from 'vitest';
import { EXAMPLE_APP, starhash } from '../support/instance.js';

const BROKEN_APP = 'fixtures/broken-app.ts';

async function run(...args) {
  const command = starhash(args);
  return { code: await command.exited, stdout: command.stdout, output: command.output };
}

test('check passes the example app', async () => {
  const { code, stdout } = await run('check', '--app', EXAMPLE_APP, '--config', '../starhash.check.ts');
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

test('graph puts keys on the edges, and keeps labels text', async () => {
  expect((await run('graph', '--app', BROKEN_APP)).stdout).toContain('-->|"7: Say #34;hi#34; #60;b#62;"|');
});

test('graph draws one flow, and names the flows if it has no such one', async () => {
  const { stdout } = await run('graph', 'knowMore', '--app', EXAMPLE_APP);
  expect(stdout.match(/subgraph.*/g)).toEqual(['subgraph f0 ["knowMore"]']);
  expect(await run('graph', 'nope', '--app', EXAMPLE_APP)).toMatchObject({
    code: 1,
    output: expect.stringContaining('main, knowMore'),
  });
});
