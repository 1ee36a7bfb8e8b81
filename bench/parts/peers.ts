import { compare } from '../driver/compare.js';
import { target } from '../driver/report.js';
import type { Stage } from '../driver/stage.js';

/** Starhash as it is usually deployed, against other frameworks. */
export async function peers({ postgres, redis, start, starhash }: Stage): Promise<void> {
  const [own, builder] = await compare([
    await starhash('Starhash, Redis', { ...postgres, ...redis }),
    await start({ name: 'ussd-builder', file: 'peers/ussd-builder.js', env: redis }),
    await start({ name: 'advanced-ussd-builder', file: 'peers/advanced-ussd-builder.js', env: redis, format: 'nalo' }),
    await start({ name: 'node:http and a bare journal', file: 'servers/floor.js', env: { ...postgres, ...redis } }),
  ]);
  target(
    'hops per CPU-second flat out, against ussd-builder',
    builder['CPU µs/hop'] / own['CPU µs/hop'],
    'at least',
    1.7,
  );
  target('the same, paced', builder['paced CPU µs/hop'] / own['paced CPU µs/hop'], 'at least', 1);
  target("paced p99, against ussd-builder's", own['paced p99 ms'] / builder['paced p99 ms'], 'at most', 1.5);
}

/** Starhash on its other stores, against no framework at all. */
export async function stores({ postgres, redis, start, starhash }: Stage): Promise<void> {
  const [withPostgres, upsert] = await compare([
    await starhash('Starhash, PostgreSQL', postgres),
    await start({ name: 'node:http, one upsert', file: 'servers/floor.js', env: postgres }),
    await starhash('Starhash, Redis, 2 instances in turn', { ...postgres, ...redis }, { instances: 2 }),
    await starhash('Starhash, embedded', {}),
    await start({ name: 'node:http, one Redis write', file: 'servers/floor.js', env: redis }),
  ]);
  target(
    'hops per second with PostgreSQL, against one upsert',
    withPostgres['hops/s'] / upsert['hops/s'],
    'at least',
    0.5,
  );
}
