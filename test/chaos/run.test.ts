import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { type Build, build } from '../../chaos/build.js';
import { check, describeVerdict, type Verdict } from '../../chaos/checker/check.js';
import { readEvidence } from '../../chaos/checker/evidence.js';
import { type ChaosOptions, runChaos } from '../../chaos/run-chaos.js';
import { schedule } from '../../chaos/schedule.js';
import { needing } from '../support/stores.js';

// Above a run's own time limit, so that a slow run still stops what it started.
vi.setConfig({ testTimeout: 600_000 });

test('the seed fixes the fault schedule', () => {
  expect(schedule('a', 9000, 10, 'redis')).toEqual(schedule('a', 9000, 10, 'redis'));
  expect(schedule('a', 9000, 10, 'redis')).not.toEqual(schedule('b', 9000, 10, 'redis'));
});

needing('postgres', 'redis')('chaos', () => {
  let built: Build;
  beforeAll(async () => {
    built = await build();
  });
  afterAll(() => built?.remove());

  async function run(options: Partial<ChaosOptions>): Promise<Verdict> {
    const out = mkdtempSync(join(tmpdir(), 'starhash-chaos-'));
    // A store is frozen for longer than the deadline and the grace together, so a reply can still be late.
    const short = { seed: 'ci', hops: 1200, kills: 2, deadlineMs: 2000, graceMs: 1500 };
    await runChaos({ ...short, sessions: 'postgres', out, entry: built.entry, ...options });
    const verdict = check(await readEvidence(out));
    if (verdict.violations.length > 0 && !options.careless && options.journal !== false)
      console.log(`The evidence is kept in ${out}`);
    else rmSync(out, { recursive: true });
    return verdict;
  }

  test.each(['redis', 'postgres'] as const)('a short run with sessions in %s breaks no rule', async (sessions) => {
    let verdict = await run({ sessions });
    // By chance a short run may miss one kind of mishap. Only that is run again, and never a broken rule.
    const { violations } = verdict;
    if (violations.length > 0 && violations.every(({ rule }) => rule === 'vacuous run'))
      verdict = await run({ sessions, seed: 'ci again' });
    expect(verdict.violations, describeVerdict(verdict)).toEqual([]);
  });

  test('without the journal, the checker finds debits left hanging and orders paid again', async () => {
    const { violations } = await run({ journal: false, kills: 0 });
    expect(violations.map(({ rule }) => rule)).toEqual(
      expect.arrayContaining(['debit left hanging', 'paid again unawares']),
    );
  });

  test('without compare-and-set, the checker finds dialogues out of step', async () => {
    const { violations } = await run({ careless: true, kills: 0 });
    expect(violations.map(({ rule }) => rule)).toContain('wrong screen');
  });
});
