import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { stillWaiting, waitingWrites, waitsOfOthers } from '../../db/journal/list-writes.js';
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

/** Tries every waiting flow on this release, and changes nothing. The journal need not be migrated. */
export async function findBlockedFlows(runtime: Runtime, db: Database, app: string): Promise<BlockedFlows[]> {
  return byCause(await problemsAmong(runtime, waitingWrites(db, app)));
}

async function problemsAmong(
  runtime: Runtime,
  rows: AsyncIterable<WriteRow> | Iterable<WriteRow>,
): Promise<Map<string, Problem>> {
  const problems = new Map<string, Problem>();
  for await (const row of rows) {
    const problem = await problemWith(runtime, row);
    if (problem) problems.set(row.id, problem);
    // Hops come in between.
    await nextTurn();
  }
  return problems;
}

function byCause(problems: Iterable<[id: string, Problem]>): BlockedFlows[] {
  const found = new Map<string, BlockedFlows>();
  for (const [id, { flow, state, service, why, fix }] of problems) {
    const key = JSON.stringify([flow, state, service, why]);
    const { count = 0, writes = [] } = found.get(key) ?? {};
    found.set(key, { flow, state, service, why, fix, count: count + 1, writes: [...writes, id].slice(0, IDS_SHOWN) });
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
const WAITS_PER_LOOK = 500;
// A wait is in the journal this long after it began, unless its transaction is slower.
const COMMIT_MS = 60_000;
const BEFORE_ANY_ID = '00000000-0000-0000-0000-000000000000';

/**
 * The same for a running server. However many ask, it looks once at a time, and not again for a while.
 * Timers and questions may be very many and last for months, so each is tried only once, and a look takes only some.
 */
export class BlockedFlowsReport {
  #last: Promise<BlockedFlows[]> | undefined;
  #staleAt = Infinity;
  #triedUpTo = { begun_at: new Date(0), id: BEFORE_ANY_ID };
  #hasUntriedWaits = true;
  readonly #blockedWaits = new Map<string, Problem>();

  constructor(
    private readonly runtime: Runtime,
    private readonly db: Database,
    private readonly app: string,
  ) {}

  read(): Promise<BlockedFlows[]> {
    if (this.#last && performance.now() < this.#staleAt) return this.#last;
    const start = performance.now();
    this.#staleAt = Infinity;
    this.#last = this.#look().finally(() => {
      // A long look is repeated seldom, so that it never takes more than a twentieth of the process's time.
      const now = performance.now();
      this.#staleAt = now + Math.min((now - start) * 20, LONGEST_REST_MS);
    });
    return this.#last;
  }

  async #look(): Promise<BlockedFlows[]> {
    const { runtime, db, app } = this;
    const { release } = runtime.program;
    const committed = new Date(runtime.now() - COMMIT_MS);
    const waits = await waitsOfOthers(db, app, release, this.#triedUpTo, WAITS_PER_LOOK);
    for (const [id, problem] of await problemsAmong(runtime, waits)) this.#blockedWaits.set(id, problem);
    const last = waits[WAITS_PER_LOOK - 1];
    this.#hasUntriedWaits = last !== undefined;
    if (last) this.#triedUpTo = { begun_at: last.begun_at, id: last.id };
    else if (committed > this.#triedUpTo.begun_at) this.#triedUpTo = { begun_at: committed, id: BEFORE_ANY_ID };
    if (this.#blockedWaits.size > 0) {
      const waiting = await stillWaiting(db, [...this.#blockedWaits.keys()]);
      for (const id of this.#blockedWaits.keys()) if (!waiting.has(id)) this.#blockedWaits.delete(id);
    }
    return byCause(
      new Map([...this.#blockedWaits, ...(await problemsAmong(runtime, waitingWrites(db, app, release)))]),
    );
  }

  /** Logs what the first look finds. It does not wait for the later ones, which go on until every wait has been tried. */
  async logAtStart(known = 0): Promise<void> {
    const { log, tasks } = this.runtime;
    try {
      const found = await this.read();
      for (const blocked of found.length > known ? found : [])
        log.error({ ...blocked }, 'this release cannot take some waiting flows; they will be held');
      if (!this.#hasUntriedWaits) return;
      const rest = sleep(Math.max(this.#staleAt - performance.now(), 0) + 1, undefined, { ref: false });
      void rest.then(() => tasks.isClosed || tasks.track(this.logAtStart(Math.max(known, found.length))));
    } catch (err) {
      log.warn({ err }, 'could not try the waiting flows on this release');
    }
  }
}
