import { atRate, flatOut, IN_FLIGHT, metered } from '../driver/load.js';
import { median, megabytes, percentile, rounded, takingTurns, target } from '../driver/report.js';
import type { Stage } from '../driver/stage.js';

const RATE = 400;

/** The same transfer on every contender. */
export async function peers({ postgres, redis, start, starhash }: Stage): Promise<void> {
  const all = [
    await starhash('Starhash, Redis', { ...postgres, ...redis }),
    await starhash('Starhash, Redis, 2 instances in turn', { ...postgres, ...redis }, { instances: 2 }),
    await starhash('Starhash, PostgreSQL', postgres),
    await starhash('Starhash, embedded', {}),
    await starhash('Starhash, memory', { ...postgres, IN_MEMORY: 'true' }),
    await start({ name: 'ussd-builder', file: 'peers/ussd-builder.js', env: redis }),
    await start({ name: 'advanced-ussd-builder', file: 'peers/advanced-ussd-builder.js', env: redis, format: 'nalo' }),
    await start({ name: 'node:http, one Redis write', file: 'servers/floor.js', env: redis }),
    await start({ name: 'node:http, one upsert', file: 'servers/floor.js', env: postgres }),
  ];
  for (const contender of all) await flatOut(contender, 10 * (contender.entry.instances ?? 1));
  const slow = await takingTurns(all, 5, async (contender) => {
    let times: number[] = [];
    const { cpuUs } = await metered(contender, async () => {
      times = await atRate(contender, RATE, 2);
      return times.length;
    });
    return { times, cpuUs };
  });

  const flat = await takingTurns(all, 21, (contender) => flatOut(contender, 0.7));
  const rss = await Promise.all(all.map(async (contender) => (await contender.usage()).rss));

  const rows = all.map((_, index) => {
    const times = slow[index].flatMap(({ times }) => times);
    return {
      'CPU µs/hop': rounded(median(flat[index].map(({ cpuUs }) => cpuUs)), 1),
      'hops/s': rounded(median(flat[index].map(({ perSecond }) => perSecond))),
      'RSS MB': megabytes(rss[index]),
      'paced p50 ms': rounded(median(times), 2),
      'paced p99 ms': rounded(median(slow[index].map(({ times }) => percentile(times, 0.99))), 2),
      'paced CPU µs/hop': rounded(median(slow[index].map(({ cpuUs }) => cpuUs))),
    };
  });
  console.log(`${IN_FLIGHT} callers flat out, then paced at ${RATE} hops a second:`);
  console.table(Object.fromEntries(all.map(({ entry }, index) => [entry.name, rows[index]])));
  const [withRedis, inTurn, withPostgres, , , builder, advanced, , upsert] = rows;
  const bestPeer = Math.min(builder['CPU µs/hop'], advanced['CPU µs/hop']);
  target(
    'hops per CPU-second with Redis, against the fastest peer',
    bestPeer / withRedis['CPU µs/hop'],
    'at least',
    1.4,
  );
  target('the same on two instances in turn', bestPeer / inTurn['CPU µs/hop'], 'at least', 1);
  target(
    'hops per second with PostgreSQL, against one upsert',
    withPostgres['hops/s'] / upsert['hops/s'],
    'at least',
    0.5,
  );
}
