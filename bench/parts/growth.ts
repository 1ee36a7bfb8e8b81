import { Redis } from 'ioredis';
import { type Caller, newTransfer } from '../driver/caller.js';
import type { Contender } from '../driver/contender.js';
import { flatOut, inParallel, metered } from '../driver/load.js';
import { median, rounded, takingTurns, target } from '../driver/report.js';
import type { Stage } from '../driver/stage.js';

const HOPS_PER_TURN = 20_000;

/** Keeps `open` dialogues going, each of which waits for all the others between its hops. */
async function crowd(contender: Contender, open: number): Promise<() => Promise<number>> {
  const callers: Caller[] = [];
  await inParallel(() => {
    if (callers.length === open) return undefined;
    const caller = newTransfer();
    const hopsAhead = 1 + (callers.push(caller) % 5);
    return (async () => {
      while (caller.hops < hopsAhead) await contender.hop(caller);
    })();
  });
  let turn = 0;
  return async () => {
    const end = turn + HOPS_PER_TURN;
    await inParallel(() => {
      if (turn === end) return undefined;
      const index = turn++ % open;
      if (callers[index].isDone) callers[index] = newTransfer();
      return contender.hop(callers[index]);
    });
    return HOPS_PER_TURN;
  };
}

async function mostBytesStored(contender: Contender, url: string, prefix: string): Promise<number> {
  const redis = new Redis(url);
  const caller = newTransfer();
  let most = 0;
  while (!caller.isDone) {
    await contender.hop(caller);
    const [key] = await redis.keys(`${prefix}session:*`);
    most = Math.max(most, Number(await redis.memory('USAGE', key)));
  }
  redis.disconnect();
  return most;
}

/** What more sessions and more screens cost. */
export async function growth({ postgres, redis, starhash }: Stage): Promise<void> {
  const server = (name: string, env = {}): Promise<Contender> =>
    starhash(name, { ...postgres, ...redis, SESSION_KEY_PREFIX: `${name}:`, ...env });
  const sizes = [await server('50', { SCREENS: '50' }), await server('500', { SCREENS: '500' })];
  const bytes = await mostBytesStored(sizes[0], redis.REDIS_URL, '50:');
  for (const contender of sizes) await flatOut(contender, 5);
  const bySize = await takingTurns(sizes, 7, async (contender) => (await flatOut(contender, 1.5)).cpuUs);

  const crowds = [];
  for (const open of [10_000, 100_000]) {
    const contender = await server(String(open));
    await flatOut(contender, 4);
    crowds.push({ contender, run: await crowd(contender, open) });
  }
  const byCrowd = await takingTurns(crowds, 7, async ({ contender, run }) => (await metered(contender, run)).cpuUs);

  const [small, large, few, many] = [...bySize, ...byCrowd].map((all) => rounded(median(all), 1));
  console.log('CPU µs/hop with Redis:');
  console.table({
    '50 screens': small,
    '500 screens': large,
    '10,000 open sessions': few,
    '100,000 open sessions': many,
  });
  target('cost of a hop with 500 screens, against 50', large / small, 'at most', 1.2);
  target('cost of a hop with 100,000 open sessions, against 10,000', many / few, 'at most', 1.2);
  target("bytes per session at its largest, with Redis's own overhead", bytes, 'at most', 2048);
}
