import { setTimeout as sleep } from 'node:timers/promises';
import { inject, type Targets } from './inject.js';
import type { Network } from './network.js';
import { type PlannedFault, SURVIVOR } from './schedule.js';
import { goShopping } from './shopper.js';
import { Visit } from './visit.js';

interface Plan {
  readonly seed: string;
  readonly hops: number;
  readonly callers: number;
  readonly atOnce: number;
  readonly lanes: readonly (readonly PlannedFault[])[];
}

const HOPS_BETWEEN_WEIGHINGS = 10_000;
const SHOPPERS_AT_ONCE = 8;
const HOPS_BETWEEN_FAULTS = 100;
// Longer than the framework waits between attempts to reconnect.
const CALM_MS = 2000;

/** Runs callers and faults side by side until both are done, or `mustStop` ends the run early. */
export async function runTraffic(
  plan: Plan,
  [network, shopNetwork]: readonly [wallet: Network, shop: Network],
  targets: Targets,
  mustStop: () => boolean,
): Promise<void> {
  let isOver = false;
  const goesOn = (): boolean => !isOver && !mustStop();
  const reach = async (hops: number): Promise<void> => {
    while (network.hops < hops && goesOn()) await sleep(10);
  };

  let visits = 0;
  const onThePhone = new Set<number>();
  async function call(): Promise<void> {
    while (goesOn()) {
      const index = visits++;
      const caller = index % plan.callers;
      while (onThePhone.has(caller)) await sleep(50);
      onThePhone.add(caller);
      await new Visit(network, plan.seed, index, plan.callers).run();
      onThePhone.delete(caller);
    }
  }

  let shoppers = 0;
  async function shop(): Promise<void> {
    while (goesOn()) await goShopping(shopNetwork, plan.seed, shoppers++);
  }

  async function strike(lane: readonly PlannedFault[]): Promise<void> {
    for (const fault of lane) {
      await reach(Math.max(fault.atHop, network.hops + HOPS_BETWEEN_FAULTS));
      if (!goesOn()) return;
      await inject(fault, targets).catch((error) => {
        isOver = true;
        throw error;
      });
    }
  }

  async function weigh(): Promise<void> {
    for (let due = HOPS_BETWEEN_WEIGHINGS; due <= plan.hops; due += HOPS_BETWEEN_WEIGHINGS) {
      await reach(due);
      if (network.hops >= due) targets.instances[SURVIVOR]?.weighHeap();
    }
  }

  const calls = [
    weigh(),
    ...Array.from({ length: plan.atOnce }, call),
    ...Array.from({ length: SHOPPERS_AT_ONCE }, shop),
  ];
  const lanes = await Promise.allSettled(plan.lanes.map(strike));
  await sleep(CALM_MS);
  await reach(Math.max(plan.hops, network.hops + HOPS_BETWEEN_FAULTS));
  isOver = true;
  await Promise.all(calls);
  await Promise.all([network.drain(), shopNetwork.drain()]);
  for (const lane of lanes) if (lane.status === 'rejected') throw lane.reason;
}
