import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../test/support/servers.js';
import { withClient } from './bank.js';
import type { Instance } from './instance.js';
import { now, type Recorder } from './recorder.js';
import type { ForgetfulRedis } from './redis.js';
import type { PlannedFault } from './schedule.js';
import { isLeavers } from './visit.js';

export interface Store {
  readonly url: string;
  start(): Promise<void>;
  stop(): Promise<void>;
  kill(): Promise<void>;
  pause(): void;
  resume(): void;
  remove(): Promise<void>;
}

export interface Stores {
  postgres?: Store;
  redis?: ForgetfulRedis;
}

export interface Targets {
  readonly instances: readonly Instance[];
  readonly stores: Stores;
  readonly recorder: Recorder;
  readonly deadlineMs: number;
  readonly graceMs: number;
}

const AIM_MS = 15_000;
const LEAST_LAG_MS = 300;
const MOST_BLOWS = 5;

/** Carries out one fault. A write may end just before the blow that was aimed at it, so a miss is tried again. */
export async function inject(fault: PlannedFault, targets: Targets): Promise<void> {
  const isHit = 'inLeaversWrite' in fault && fault.inLeaversWrite ? isLeavers : () => true;
  for (let blows = 0; blows < MOST_BLOWS; blows++) {
    const writes = await strike(fault, targets);
    if (writes?.some(isHit) ?? true) return;
  }
}

/** One blow, after which its target is back. If that is an instance, resolves with the writes that it was running. */
async function strike(fault: PlannedFault, targets: Targets): Promise<string[] | undefined> {
  const { kind, target, extraMs } = fault;
  const { instances, stores, recorder, deadlineMs, graceMs } = targets;
  const instance = typeof target === 'number' ? instances[target] : undefined;
  const store = typeof target === 'number' ? undefined : stores[target];
  await aim(instance ? [instance] : instances, 'inLeaversWrite' in fault && fault.inLeaversWrite);
  let from = now();
  let writes: string[] | undefined;

  if (instance && kind === 'kill') {
    writes = await instance.kill();
    await sleep(extraMs);
    await instance.start();
  } else if (instance) {
    instance.pause();
    // A lease is shorter than the deadline. The rest gives a retry time to take the write over.
    await sleep(deadlineMs * 1.25 + extraMs);
    writes = [...instance.writes];
    await instance.resume();
  } else if (stores.redis && kind === 'failover') {
    from = await stores.redis.failOver(LEAST_LAG_MS + extraMs);
  } else if (store && kind === 'freeze') {
    // Long enough that an instance which waited for the store would be late.
    await freeze(store, target === 'redis', deadlineMs * 1.25 + graceMs + extraMs);
  } else if (store) {
    await (kind === 'kill' ? store.kill() : store.stop());
    await sleep(extraMs);
    // PostgreSQL will not start while a process of the killed server is left.
    const hasStarted = (): Promise<boolean> =>
      store.start().then(
        () => true,
        () => false,
      );
    await until(hasStarted, `${target} to start again`);
  }
  recorder.fault({ kind, target, from, to: now(), writes });
  return writes;
}

/** Waits for a write to begin: one that is already running may be about to end. */
async function aim(instances: readonly Instance[], atLeaver: boolean): Promise<void> {
  const running = (): string[] => instances.flatMap(({ writes }) => [...writes]);
  const before = new Set(running());
  for (const end = now() + AIM_MS; now() < end; await sleep(2)) {
    const refs = running();
    const begun = refs.filter((ref) => !before.has(ref));
    if (atLeaver ? begun.some(isLeavers) : refs.length > 1 && begun.length > 0) return;
  }
}

/** The store takes requests and answers none. PostgreSQL is many processes, so a lock stands in for SIGSTOP. */
async function freeze(store: Store, isRedis: boolean, ms: number): Promise<void> {
  if (isRedis) {
    store.pause();
    await sleep(ms);
    return store.resume();
  }
  await withClient(store.url, async (client) => {
    await client.query('begin; lock table starhash_session');
    await sleep(ms);
  });
}
