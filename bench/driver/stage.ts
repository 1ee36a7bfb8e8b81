import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startPostgres, startRedis } from '../../test/support/servers.js';
import { SECRET } from './client.js';
import { Contender, type Entry } from './contender.js';

type Env = Entry['env'];

export interface Stage {
  readonly postgres: Env;
  readonly redis: Env;
  /** Starhash with production defaults, and these settings. */
  starhash(name: string, env: Env, more?: Partial<Entry>): Promise<Contender>;
  start(entry: Entry): Promise<Contender>;
}

/** Runs one part of the benchmark on a private PostgreSQL, with fsync on, and a private Redis. */
export async function onStage(part: (stage: Stage) => Promise<void>): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'starhash-bench-'));
  const [postgres, redis] = await Promise.all([startPostgres({ durable: true }), startRedis()]);
  const started: Contender[] = [];
  const start = async (entry: Entry): Promise<Contender> => {
    started.push(await Contender.start(entry, folder));
    return started.at(-1) as Contender;
  };
  const production = {
    HOST: '127.0.0.1',
    PORT: '0',
    GATEWAY_SECRET: SECRET,
    PIN_ENCRYPTION_KEY: randomBytes(32).toString('hex'),
  };
  try {
    await part({
      postgres: { DATABASE_URL: postgres.url },
      redis: { REDIS_URL: redis.url },
      start,
      starhash: (name, env, more) =>
        start({ name, file: 'servers/starhash.js', env: { ...production, ...env }, ...more }),
    });
  } finally {
    for (const contender of started) await contender.stop();
    await Promise.all([postgres.remove(), redis.remove()]);
    rmSync(folder, { recursive: true });
  }
}
