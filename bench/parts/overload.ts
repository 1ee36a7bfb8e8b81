import pLimit from 'p-limit';
import { newTransfer } from '../driver/caller.js';
import { flatOut, paced } from '../driver/load.js';
import { median, percentile, rounded, target } from '../driver/report.js';
import type { Stage } from '../driver/stage.js';

const SECONDS = 15;
const OVER = 3;
const DEADLINE_MS = 10_000;
/** A hop that waits for one of them counts that time too. */
const CONNECTIONS = 10_000;

/** Three times the dials that one instance serves flat out. Those that get in must finish, and the rest hear at once. */
export async function overload({ postgres, redis, starhash }: Stage): Promise<void> {
  const rows: Record<string, Record<string, number>> = {};
  for (const [name, env] of Object.entries({ Redis: { ...postgres, ...redis }, PostgreSQL: postgres })) {
    const server = await starhash(name, env);
    await flatOut(server, 4);
    const capacity = (await flatOut(server, 3)).perSecond / 5;
    const [served, busy]: number[][] = [[], []];
    const slot = pLimit(CONNECTIONS);
    let finished = 0;
    await paced(capacity * OVER, SECONDS, async () => {
      for (const caller = newTransfer(); !caller.isDone; ) {
        const start = performance.now();
        const reply = await slot(() => server.send(caller));
        const isBusy = caller.hops === 0 && /^END .*busy/.test(reply);
        (isBusy ? busy : served).push(performance.now() - start);
        if (isBusy) return;
        caller.check('con-end', reply);
      }
      finished++;
    });
    rows[name] = {
      'dials/s offered': rounded(capacity * OVER),
      'finished/s': rounded(finished / SECONDS),
      'busy/s': rounded(busy.length / SECONDS),
      'busy p50 ms': rounded(median(busy)),
      'busy p99 ms': rounded(percentile(busy, 0.99)),
      'slowest reply ms': rounded(percentile([...busy, ...served], 1)),
    };
  }
  console.table(rows);
  for (const [name, row] of Object.entries(rows))
    target(
      `slowest reply past capacity with ${name}, against the deadline`,
      row['slowest reply ms'] / DEADLINE_MS,
      'at most',
      1,
    );
}
