// A `lookUp` with a stray rejection ends its process, and would end each restart too. So a try is counted before it is made.

import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import { isKnown } from '../records/journal-entry.js';
import type { Checkpoint } from '../records/opened-entry.js';
import type { FlowHost } from '../runtime/flow-host.js';
import type { Runtime } from '../runtime/runtime.js';
import type { FlowEntry } from './flow-entry.js';
import { about, changed, findEntry, saveEntry } from './flow-entry.js';
import { lookUp, lookUpLeaseMs } from './look-up.js';
import { reconcile } from './reconcile.js';

const MOST_FATAL_TRIES = 4;
// A promise that nobody awaits may end the process a little after its look-up has answered.
const AFTERMATH_MS = 2000;
const UNCOUNT_RETRIES = 10;

/** A try that has had its time and is still noted has ended with its process, unless this process made it. */
function fatalTriesOf({ asking }: Checkpoint, now: number, survived: number | undefined): number {
  return asking ? asking.fatalTries + Number(now >= asking.until && asking.until !== survived) : 0;
}

/** One worker's tries at entries whose flow is not ready to go on: it asks about them, or reconciles what was learnt. */
export class CountedTries {
  /** Entries that this process has seen to, and lived, with the `until` of its last try. */
  readonly #survived = new LRUCache<string, number>({ max: 100_000 });
  /** Whatever was in hand when a process died is suspect. They go one by one, so that only the cause is set aside. */
  readonly #suspects = pLimit(1);

  readonly #stopping = new AbortController();
  readonly #aftermaths = new Set<Promise<void>>();

  constructor(private readonly runtime: Runtime) {
    setMaxListeners(0, this.#stopping.signal);
  }

  /** A process that stops in good order has not died of its tries. */
  stop(): void {
    this.#stopping.abort();
    this.runtime.tasks.track(Promise.all(this.#aftermaths));
  }

  /** `onQueued` is called if it must wait for its turn. */
  async seeTo(host: FlowHost, due: FlowEntry, onQueued: () => void): Promise<void> {
    const { runtime } = this;
    const { id, tries } = due.entry;
    const fatalTries = fatalTriesOf(due.checkpoint, runtime.now(), this.#survived.get(id));
    if (fatalTries >= MOST_FATAL_TRIES) return await setAside(host, due);
    const aftermath = (until: number): Promise<void> => {
      const { signal } = this.#stopping;
      const passed = sleep(AFTERMATH_MS, undefined, { ref: false, signal }).catch(() => {});
      const uncounted = passed.then(() => this.#uncount(id, until));
      this.#aftermaths.add(uncounted);
      return uncounted.finally(() => this.#aftermaths.delete(uncounted));
    };
    if (fatalTries > 0)
      host.log.warn({ ...about(due), times: fatalTries }, 'a process stopped while it saw to this write');
    if (fatalTries > 1) {
      const queued = await saveEntry(runtime, changed(due, { dueAt: runtime.now() + lookUpLeaseMs(due.checkpoint) }));
      onQueued();
      return await this.#suspects(() => this.#try(host, queued, fatalTries, true).then(aftermath));
    }
    // If it ends every process that asks, each is asking for the first time.
    const isWatched = due.checkpoint.asking !== undefined || (tries > 0 && !this.#survived.has(id));
    const until = await this.#try(host, due, fatalTries, isWatched);
    if (!isWatched) return;
    const cleared = aftermath(until);
    if (this.#stopping.signal.aborted) await cleared;
  }

  /** `staysCounted`: the note of the try outlasts its answer. Resolves with the `until` that marks that note. */
  async #try(host: FlowHost, due: FlowEntry, fatalTries: number, staysCounted: boolean): Promise<number> {
    const { runtime } = this;
    const until = Math.ceil(runtime.now() + lookUpLeaseMs(due.checkpoint));
    const counted = await saveEntry(runtime, changed(due, { dueAt: until }, { asking: { fatalTries, until } }));
    const write = changed(counted, {}, { asking: staysCounted ? { fatalTries, until, hasAnswered: true } : undefined });
    try {
      await (isKnown(write.entry) ? reconcile(host, write) : lookUp(host, write));
      return until;
    } catch (error) {
      // As when a callback has cued it meanwhile.
      await this.#uncount(due.entry.id, until);
      throw error;
    } finally {
      this.#survived.set(due.entry.id, until);
    }
  }

  /** It outlasts a short outage of the journal, which would otherwise look like a death to every other process. */
  async #uncount(id: string, until: number, tries = 0): Promise<void> {
    const { runtime } = this;
    try {
      const write = runtime.tasks.isClosed ? undefined : await findEntry(runtime, id);
      // A save would take the entry from whoever has begun a later try, or has its flow.
      if (write?.checkpoint?.asking?.until === until && write.entry.flow !== 'going')
        await saveEntry(runtime, changed(write, {}, { asking: undefined }));
    } catch (err) {
      runtime.log.debug({ write: id, err }, 'could not note that a look-up did no harm');
      if (tries === UNCOUNT_RETRIES || this.#stopping.signal.aborted) return;
      const later = sleep(AFTERMATH_MS, undefined, { ref: false });
      void later.then(() => this.#uncount(id, until, tries + 1));
    }
  }
}

async function setAside({ runtime, log }: FlowHost, write: FlowEntry): Promise<void> {
  const { entry, result } = write;
  const error = `The process stopped each of the last ${MOST_FATAL_TRIES} times that it saw to this write. Look for a promise that nobody awaits in the lookUp of "${entry.service}".`;
  const state = isKnown(entry) ? entry.state : 'unknown';
  const aside = changed(write, { state, flow: 'stranded', dueAt: undefined, heldAt: undefined });
  await saveEntry(runtime, { ...aside, result: { ...result, error } });
  log.error({ ...about(write), error }, 'a write is set aside; see GET /api/writes');
}
