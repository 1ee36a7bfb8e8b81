import { randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, startPostgres } from '../test/support/servers.js';
import { openBank, readLedger, readShop } from './bank.js';
import { FILES, type Terms } from './checker/evidence.js';
import { SHOP_PIN } from './checker/shop.js';
import { isLongRun } from './checker/substance.js';
import { GATEWAYS, UNMARKED } from './gateways.js';
import type { Stores } from './inject.js';
import { Instance } from './instance.js';
import { Network } from './network.js';
import { Provider } from './provider.js';
import { now, Recorder } from './recorder.js';
import { startForgetfulRedis } from './redis.js';
import { INSTANCES, type StoreName, SURVIVOR, schedule, storesOf } from './schedule.js';
import { settle } from './settle.js';
import { watchStalls } from './stalls.js';
import { runTraffic } from './traffic.js';

export interface ChaosOptions extends Omit<Terms, 'stores'> {
  readonly seed: string;
  readonly sessions: StoreName;
  /** How many callers are on the phone at a time, beside the shop's. */
  readonly atOnce?: number;
  /** The folder for the evidence and the instances' logs. */
  readonly out: string;
  /** From `build()`. */
  readonly entry: string;
  /** The app keeps its sessions in a store with no compare-and-set. */
  readonly careless?: boolean;
  /** False gives the app a journal that forgets. */
  readonly journal?: boolean;
  readonly signal?: AbortSignal;
}

export const AT_ONCE = 40;

/** Makes one run and leaves its evidence in `out`. Whatever it starts, it stops. */
export async function runChaos(options: ChaosOptions): Promise<void> {
  const { seed, hops, kills, sessions, deadlineMs, graceMs, out, entry, atOnce = AT_ONCE } = options;
  const callers = Math.min(Math.max(Math.round(hops / 8), 100, atOnce), 5000);
  const lanes = schedule(seed, hops, kills, sessions);
  const terms: Terms = { hops, kills, deadlineMs, graceMs, stores: storesOf(sessions) };
  mkdirSync(out, { recursive: true });
  writeFileSync(join(out, FILES.terms), JSON.stringify({ ...terms, seed, sessions, callers, atOnce, lanes }));

  const stores: Stores = {};
  const instances: Instance[] = [];
  const recorder = new Recorder(out);
  const provider = new Provider(seed, deadlineMs, isLongRun(terms));
  const stopWatching = watchStalls(instances, recorder);
  try {
    const postgres = await startPostgres({ durable: true });
    stores.postgres = postgres;
    if (sessions === 'redis') stores.redis = await startForgetfulRedis();
    await openBank(postgres.url, callers);

    const secret = randomBytes(24).toString('hex');
    const token = randomBytes(24).toString('hex');
    const env = {
      NODE_ENV: 'production',
      LOG_LEVEL: 'warn',
      DATABASE_URL: postgres.url,
      REDIS_URL: stores.redis?.url,
      PIN_ENCRYPTION_KEY: randomBytes(32).toString('hex'),
      GATEWAYS: [...GATEWAYS, UNMARKED].map(({ name }) => name).join(','),
      GATEWAY_SECRET: secret,
      GATEWAY_DEADLINE_MS: String(deadlineMs),
      // A copy of a dial can wait in a paused instance for longer than the default, and would then be a new dial.
      GATEWAY_COPY_SECONDS: '60',
      ADMIN_TOKEN: token,
      CHAOS_SEED: seed,
      CHAOS_PIN: SHOP_PIN,
      CHAOS_PROVIDER_URL: await provider.listen(),
      CHAOS_NO_JOURNAL: options.journal === false ? 'true' : undefined,
      CHAOS_CARELESS: options.careless ? 'true' : undefined,
    };
    const logFiles = Array.from({ length: INSTANCES }, (_, index) => join(out, `instance-${index}.log`));
    for (const [index, logFile] of logFiles.entries()) {
      const release = { ...env, CHAOS_RELEASE: index === 0 ? '2' : '1' };
      writeFileSync(logFile, '');
      const onUnaskedExit = (): void => recorder.fault({ kind: 'exit', target: index, from: now(), to: now() });
      instances.push(new Instance(index, await freePort(), { entry, env: release, logFile, onUnaskedExit }));
    }
    await Promise.all(instances.map((instance) => instance.start()));

    // A run that is this slow is cut short, and the checker then finds it vacuous.
    const stopAt = now() + 60_000 + hops * 50 + lanes.flat().length * 10_000;
    const mustStop = (): boolean => now() > stopAt || options.signal?.aborted === true;
    const network = (): Network =>
      new Network(instances, recorder, { secret, deadlineMs, timeoutMs: 5 * (deadlineMs + graceMs) });
    const targets = { instances, stores, recorder, deadlineMs, graceMs };
    await runTraffic({ seed, hops, callers, atOnce, lanes }, [network(), network()], targets, mustStop);

    // Longer than a lease and a worker's next poll.
    const quietMs = deadlineMs + 2500;
    const operator = { port: instances[0]?.port ?? 0, token };
    const { unsettled, listedSms } = await settle(operator, provider, recorder.durablePayers, quietMs, options.signal);
    writeFileSync(join(out, FILES.listedSms), JSON.stringify(listedSms));
    writeFileSync(join(out, FILES.unsettled), JSON.stringify(unsettled));
    writeFileSync(join(out, FILES.heap), JSON.stringify(instances[SURVIVOR]?.heap));
    writeFileSync(join(out, FILES.provider), JSON.stringify(provider.books));
    await Promise.all(instances.map((instance) => instance.kill()));
    writeFileSync(join(out, FILES.ledger), JSON.stringify(await readLedger(postgres.url)));
    writeFileSync(join(out, FILES.shop), JSON.stringify(await readShop(postgres.url, SHOP_PIN, logFiles)));
  } finally {
    stopWatching();
    provider.close();
    await Promise.all(instances.map((instance) => instance.kill()));
    await Promise.all([recorder.close(), ...Object.values(stores).map((store) => store.remove())]);
  }
}
