import { setTimeout as sleep } from 'node:timers/promises';
import { type Caller, newTransfer } from './caller.js';
import type { Contender } from './contender.js';
import { storeCpuUs } from './store-cpu.js';

export const IN_FLIGHT = 50;

export interface Throughput {
  readonly cpuUs: number;
  /** PostgreSQL's and Redis's together. */
  readonly storesUs: number;
  readonly perSecond: number;
}

/** Keeps `IN_FLIGHT` tasks running until `next` has no more. */
export async function inParallel(next: () => Promise<unknown> | undefined): Promise<void> {
  const lane = async (): Promise<void> => {
    for (let task = next(); task; task = next()) await task;
  };
  await Promise.all(Array.from({ length: IN_FLIGHT }, lane));
}

export async function finish(contender: Contender, caller: Caller): Promise<void> {
  while (!caller.isDone) await contender.hop(caller);
}

/** The cost of each hop that `run` makes and counts. */
export async function metered(contender: Contender, run: () => Promise<number>): Promise<Throughput> {
  const before = await contender.usage();
  const storesBefore = storeCpuUs();
  const start = performance.now();
  const hops = await run();
  const seconds = (performance.now() - start) / 1000;
  const cpuUs = ((await contender.usage()).cpuUs - before.cpuUs) / hops;
  return { cpuUs, storesUs: (storeCpuUs() - storesBefore) / hops, perSecond: hops / seconds };
}

/** Whole transfers, as fast as they are answered. */
export async function flatOut(contender: Contender, seconds: number): Promise<Throughput> {
  const before = await contender.usage();
  let dialogues = 0;
  const measured = await metered(contender, async () => {
    const end = performance.now() + seconds * 1000;
    await inParallel(() => {
      if (performance.now() > end) return undefined;
      dialogues++;
      return finish(contender, newTransfer());
    });
    return dialogues * 5;
  });
  const written = (await contender.usage()).transfers - before.transfers;
  if (written !== dialogues)
    throw new Error(`${contender.entry.name} made ${written} writes for ${dialogues} transfers.`);
  return measured;
}

/** Starts tasks on a schedule, whether or not earlier ones have ended. */
export async function paced(perSecond: number, seconds: number, task: () => Promise<unknown>): Promise<void> {
  const tasks: Promise<unknown>[] = [];
  const errors: unknown[] = [];
  for (const start = performance.now(); tasks.length < perSecond * seconds && errors.length === 0; await sleep(1)) {
    const due = Math.min((performance.now() - start) / 1000, seconds) * perSecond;
    while (tasks.length < due) tasks.push(task().catch((error) => errors.push(error)));
  }
  await Promise.all(tasks);
  if (errors.length > 0) throw errors[0];
}

/** The time that each hop took, in milliseconds. */
export async function atRate(
  contender: Contender,
  perSecond: number,
  seconds: number,
  dial = newTransfer,
): Promise<number[]> {
  const ready: Caller[] = [];
  const times: number[] = [];
  await paced(perSecond, seconds, async () => {
    const caller = ready.shift() ?? dial();
    const start = performance.now();
    await contender.hop(caller);
    times.push(performance.now() - start);
    if (!caller.isDone) ready.push(caller);
  });
  return times;
}
