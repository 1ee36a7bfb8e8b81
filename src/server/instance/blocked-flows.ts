import { waitingWrites } from '../../db/journal/list-writes.js';
import { toEntry } from '../../db/journal/rows.js';
import type { Database, WriteRow } from '../../db/schema.js';
import { leaseLeft } from '../../engine/records/journal-entry.js';
import type { OpenedEntry } from '../../engine/records/opened-entry.js';
import { openEntry } from '../../engine/records/opened-entry.js';
import type { Runtime } from '../../engine/runtime/runtime.js';
import { messageOf } from '../../engine/services/causes.js';
import { hostFor } from '../../engine/writes/carry-on.js';
import { awaitsRetry, hasFlow } from '../../engine/writes/flow-entry.js';
import type { Problem } from '../../engine/writes/hold.js';
import { foresee } from '../../engine/writes/hold.js';

/** Waiting flows that a release cannot take for one reason. */
export interface BlockedFlows extends Omit<Problem, 'mayBeVouchedFor'> {
  readonly count: number;
  /** The ids of the first few. */
  readonly writes: readonly string[];
}

const IDS_SHOWN = 10;

/**
 * Tries every waiting flow on this release, and changes nothing. `isMigrated`: the journal notes each entry's release,
 * so that those of this one need not be read.
 */
export async function findBlockedFlows(
  runtime: Runtime,
  db: Database,
  app: string,
  isMigrated = true,
): Promise<BlockedFlows[]> {
  const found = new Map<string, BlockedFlows>();
  for await (const row of waitingWrites(db, app, isMigrated ? runtime.program.release : undefined)) {
    const problem = await problemWith(runtime, row);
    if (!problem) continue;
    const { flow, state, service, why, fix } = problem;
    const key = JSON.stringify([flow, state, service, why]);
    const { count = 0, writes = [] } = found.get(key) ?? {};
    found.set(key, {
      flow,
      state,
      service,
      why,
      fix,
      count: count + 1,
      writes: [...writes, row.id].slice(0, IDS_SHOWN),
    });
  }
  return [...found.values()].sort((a, b) => b.count - a.count);
}

async function problemWith(runtime: Runtime, row: WriteRow): Promise<Problem | undefined> {
  let write: OpenedEntry;
  try {
    write = openEntry(runtime.keyring, toEntry(row));
  } catch (error) {
    const fix = 'Give this release the key that the running one has, in PIN_ENCRYPTION_KEY or PIN_ENCRYPTION_OLD_KEYS.';
    return { flow: '?', state: '?', service: row.service, why: `It cannot be opened: ${messageOf(error)}`, fix };
  }
  // Whoever has its lease will finish it.
  if (!hasFlow(write) || (leaseLeft(write.entry, runtime.now()) > 0 && !awaitsRetry(write))) return undefined;
  const { atWrite, ahead } = write.checkpoint;
  return atWrite || ahead ? await foresee(hostFor(runtime, write.checkpoint), write) : undefined;
}

export const countOf = (blocked: readonly BlockedFlows[]): number => blocked.reduce((sum, { count }) => sum + count, 0);

const LONGEST_REST_MS = 600_000;

/** The same for a running server. However many ask, it looks once at a time, and not again for a while. */
export class BlockedFlowsReport {
  #last: Promise<BlockedFlows[]> | undefined;
  #staleAt = Infinity;

  constructor(
    private readonly runtime: Runtime,
    private readonly db: Database,
    private readonly app: string,
  ) {}

  read(): Promise<BlockedFlows[]> {
    if (this.#last && performance.now() < this.#staleAt) return this.#last;
    const start = performance.now();
    this.#staleAt = Infinity;
    this.#last = findBlockedFlows(this.runtime, this.db, this.app).finally(() => {
      // A long look is repeated seldom, so that it never takes more than a twentieth of the process's time.
      const now = performance.now();
      this.#staleAt = now + Math.min((now - start) * 20, LONGEST_REST_MS);
    });
    return this.#last;
  }

  async logAtStart(): Promise<void> {
    const { log } = this.runtime;
    try {
      for (const blocked of await this.read())
        log.error({ ...blocked }, 'this release cannot take some waiting flows; they will be held');
    } catch (err) {
      log.warn({ err }, 'could not try the waiting flows on this release');
    }
  }
}
