import { setTimeout as sleep } from 'node:timers/promises';
import { Caller, transferSteps } from '../driver/caller.js';
import { finish, inParallel } from '../driver/load.js';
import { megabytes, target } from '../driver/report.js';
import type { Stage } from '../driver/stage.js';

const STAGES = 20;
const HOPS_PER_STAGE = 50_000;

/** The example app at rest, and a million hops in which four callers of five walk away. */
export async function memory({ postgres, redis, starhash }: Stage): Promise<void> {
  const example = await starhash('example', { ...postgres, ...redis }, { file: 'servers/example.js' });
  await sleep(15_000);
  const idle = await example.usage();

  const contender = await starhash('transfer', { ...postgres, ...redis, SESSION_TTL_SECONDS: '60' });
  const readings = [];
  let hops = 0;
  for (let stage = 1; stage <= STAGES; stage++) {
    await inParallel(() => {
      if (hops >= stage * HOPS_PER_STAGE) return undefined;
      const caller = new Caller((number) => transferSteps(number).slice(0, 1 + (number % 5)));
      hops += 1 + (caller.number % 5);
      return finish(contender, caller);
    });
    const { rss, heapUsed } = await contender.usage(true);
    readings.push({ hops, 'RSS MB': megabytes(rss), 'heap MB': megabytes(heapUsed), heapUsed });
  }
  console.table(
    readings.filter((_, index) => index % 2 === 1),
    ['hops', 'RSS MB', 'heap MB'],
  );
  // The cache of recent sessions fills and halves by turns, so peaks are compared.
  const peak = (some: typeof readings): number => Math.max(...some.map(({ heapUsed }) => heapUsed));
  target(
    'peak heap in the second half of a million hops, against the first',
    peak(readings.slice(STAGES / 2)) / peak(readings.slice(0, STAGES / 2)),
    'at most',
    1.1,
  );
  target('MB of the example app at rest, with PostgreSQL and Redis', megabytes(idle.rss), 'at most', 150);
}
