import { setTimeout as sleep } from 'node:timers/promises';

const FIRST_WAIT_MS = 50;
const LONGEST_WAIT_MS = 400;

/** Looks until there is something to see. Undefined if the time runs out first. */
export async function poll<Found>(forMs: number, look: () => Promise<Found | undefined>): Promise<Found | undefined> {
  const deadline = Date.now() + forMs;
  for (let wait = FIRST_WAIT_MS; ; wait = Math.min(wait * 2, LONGEST_WAIT_MS)) {
    const found = await look();
    if (found !== undefined || Date.now() >= deadline) return found;
    await sleep(wait);
  }
}
