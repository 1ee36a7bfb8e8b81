import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../test/support/servers.js';
import { withClient } from './bank.js';
import { groupBy } from './checker/hops.js';
import type { Store } from './inject.js';
import type { Instance } from './instance.js';
import type { Random } from './random.js';

export const POOL_SIZE = 10;

const FAULTS = ['PostgreSQL restart', 'PostgreSQL crash', 'full pool', 'hanging provider'] as const;
const ORDERS_PER_CYCLE = 500;
const REQUESTS_TO_HANG = 15;
const POOL_TRIES = 5;

export type Fault = (typeof FAULTS)[number] | 'kill';

export interface Round {
  readonly release: string;
  readonly faults: readonly Fault[];
}

/** Each cycle has every release and every fault. */
export function planRounds(releases: readonly string[], orders: number, kills: number, random: Random): Round[] {
  const rounds = Array.from({ length: Math.ceil(orders / ORDERS_PER_CYCLE) }).flatMap(() => {
    const faults = random.shuffled<Fault>(FAULTS);
    return releases.map((release, index) => ({ release, faults: faults.slice(index, index + 1) }));
  });
  for (let blow = 0; blow < kills; blow++) random.pick(rounds).faults.push('kill');
  return rounds;
}

export interface Site {
  readonly instances: readonly Instance[];
  /** The instances read it each time that they start. */
  readonly env: { CHAOS_RELEASE: string };
  readonly postgres: Store;
  /** So many of its next requests are to hang. */
  readonly provider: { toHang: number };
}

/** Deploys and breaks things. But for a hang, each has been put right by the time that its round ends. */
export class Upsets {
  /** What has taken effect, and when it began. */
  readonly log: { readonly what: Fault | 'deploy'; readonly release: string; readonly at: string }[] = [];

  constructor(
    private readonly site: Site,
    private readonly random: Random,
  ) {}

  get counts(): Record<string, number> {
    return Object.fromEntries([...groupBy(this.log, ({ what }) => what)].map(([what, all]) => [what, all.length]));
  }

  /** Its faults overlap with its deploy, and with each other. */
  async play({ release, faults }: Round, withinMs: number): Promise<void> {
    const someTime = (): Promise<void> => sleep(this.random.between(0, withinMs));
    const others = faults.flatMap((fault) => (fault === 'kill' ? [] : someTime().then(() => this.#inject(fault))));
    const restarts = async (): Promise<void> => {
      await someTime();
      this.site.env.CHAOS_RELEASE = release;
      this.#note('deploy');
      for (const instance of this.site.instances) await restart(instance);
      for (const kill of faults.filter((fault) => fault === 'kill')) {
        await sleep(this.random.between(500, 2000));
        this.#note(kill);
        await restart(this.random.pick(this.site.instances));
      }
    };
    // Nothing may be left to start a process after the run has cleaned up.
    for (const ended of await Promise.allSettled([restarts(), ...others]))
      if (ended.status === 'rejected') throw ended.reason;
  }

  async #inject(fault: Exclude<Fault, 'kill'>): Promise<void> {
    const { postgres, provider } = this.site;
    if (fault === 'full pool') return await this.#fillPool();
    this.#note(fault);
    if (fault === 'hanging provider') {
      provider.toHang = REQUESTS_TO_HANG;
      return;
    }
    await (fault === 'PostgreSQL crash' ? postgres.kill() : postgres.stop());
    await sleep(this.random.between(200, 1500));
    // It will not start while a process of the killed server is left.
    const hasStarted = (): Promise<boolean> =>
      postgres.start().then(
        () => true,
        () => false,
      );
    await until(hasStarted, 'PostgreSQL to start again');
  }

  /** Dials the office's slow report. It counts once PostgreSQL shows that report on every connection of a pool. */
  async #fillPool(): Promise<void> {
    const { instances, postgres } = this.site;
    const sleepers = "select from pg_stat_activity where wait_event = 'PgSleep'";
    for (let tries = 0; tries < POOL_TRIES; tries++) {
      // A deploy restarts them in order, so the last stays up the longest, or has just come back.
      const { port } = await until(() => instances.findLast(({ isUp }) => isUp));
      const dial = { sessionId: randomUUID(), serviceCode: '*9#', phoneNumber: '+254799999999', text: '' };
      void fetch(`http://127.0.0.1:${port}/api/ussd`, { method: 'POST', body: JSON.stringify(dial) })
        .then((response) => response.text())
        .catch(() => {});
      await sleep(1500);
      const { rows } = await withClient(postgres.url, (client) => client.query(sleepers));
      if (rows.length >= POOL_SIZE) return this.#note('full pool');
    }
  }

  #note(what: Fault | 'deploy'): void {
    this.log.push({ what, release: this.site.env.CHAOS_RELEASE, at: new Date().toISOString() });
  }
}

async function restart(instance: Instance): Promise<void> {
  await instance.kill();
  await instance.start();
}
