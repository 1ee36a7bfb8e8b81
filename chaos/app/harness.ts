import { writeSync } from 'node:fs';

const HARNESS_FD = 3;

export function tellHarness(line: string): void {
  writeSync(HARNESS_FD, `${line}\n`);
}

/** Lets the harness aim its faults at a write, and know which ones they hit. */
export async function watched<T>(ref: string, work: () => Promise<T>): Promise<T> {
  tellHarness(`begin ${ref}`);
  try {
    return await work();
  } finally {
    tellHarness(`end ${ref}`);
  }
}
