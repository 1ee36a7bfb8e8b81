import type { Contender } from './contender.js';
import { atRate, flatOut, IN_FLIGHT, metered, type Throughput } from './load.js';
import { median, megabytes, percentile, rounded, takingTurns } from './report.js';

const RATE = 400;
const WARM_UP_SECONDS = 10;

export type Row = Record<
  | 'CPU µs/hop'
  | "stores' µs"
  | 'hops/s'
  | 'RSS MB'
  | 'paced p50 ms'
  | 'paced p99 ms'
  | 'paced CPU µs/hop'
  | "paced stores' µs",
  number
>;

// The kernel counts the stores' time in hundredths of a second, which is too coarse for one turn.
const meanOfStores = (turns: readonly Throughput[]): number =>
  turns.reduce((sum, { storesUs }) => sum + storesUs, 0) / turns.length;

/** The same transfer on each contender, paced and flat out. It prints the table. */
export async function compare(all: readonly Contender[]): Promise<Row[]> {
  for (const contender of all) await flatOut(contender, WARM_UP_SECONDS * (contender.entry.instances ?? 1));
  const slow = await takingTurns(all, 5, async (contender) => {
    let times: number[] = [];
    const cost = await metered(contender, async () => {
      times = await atRate(contender, RATE, 2);
      return times.length;
    });
    return { times, ...cost };
  });
  const flat = await takingTurns(all, 15, (contender) => flatOut(contender, 0.7));
  const rss = await Promise.all(all.map(async (contender) => (await contender.usage()).rss));

  const rows = all.map((_, index) => ({
    'CPU µs/hop': rounded(median(flat[index].map(({ cpuUs }) => cpuUs)), 1),
    "stores' µs": rounded(meanOfStores(flat[index])),
    'hops/s': rounded(median(flat[index].map(({ perSecond }) => perSecond))),
    'RSS MB': megabytes(rss[index]),
    'paced p50 ms': rounded(median(slow[index].flatMap(({ times }) => times)), 2),
    'paced p99 ms': rounded(median(slow[index].map(({ times }) => percentile(times, 0.99))), 2),
    'paced CPU µs/hop': rounded(median(slow[index].map(({ cpuUs }) => cpuUs))),
    "paced stores' µs": rounded(meanOfStores(slow[index])),
  }));
  console.log(`${IN_FLIGHT} callers flat out, and paced at ${RATE} hops a second:`);
  console.table(Object.fromEntries(all.map(({ entry }, index) => [entry.name, rows[index]])));
  return rows;
}
