import { LRUCache } from 'lru-cache';
import { isKnown, type JournalEntry } from '../records/journal-entry.js';
import { openEntry } from '../records/opened-entry.js';
import { newRevision, Overtaken } from '../records/session.js';
import type { Runtime } from '../runtime/runtime.js';
import { carryOn, hostFor } from './carry-on.js';
import { backOff, hasFlow } from './flow-entry.js';
import { lookUp } from './look-up.js';
import { reconcile } from './reconcile.js';

const LONGEST_WAIT_MS = 300_000;
// Longer than another worker takes to poll.
const HEAD_START_MS = 2500;

/** Sees to the journal's entries as they fall due. Any number may run: an entry goes to whichever saves it first. */
export class FollowUpWorker {
  readonly #inHand = new Set<string>();
  /** Another release may know these flows, or have their key. This worker could beat it to every retry, so it holds back. */
  readonly #failedAt = new LRUCache<string, true>({ max: 10_000 });
  #isPolling = false;
  #isWanted = false;
  #isStopped = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly concurrency: number,
  ) {}

  /** Starts on what is due, and does not wait for it. */
  readonly poll = (): void => {
    this.#isWanted = true;
    if (this.#isPolling || this.#isStopped) return;
    this.#isPolling = true;
    this.runtime.tasks.track(this.#poll());
  };

  /** What it has in hand is among the runtime's tasks. */
  stop(): void {
    this.#isStopped = true;
  }

  async #poll(): Promise<void> {
    const { journal, tasks, log } = this.runtime;
    try {
      while (this.#isWanted && !this.#isStopped && this.#inHand.size < this.concurrency) {
        this.#isWanted = false;
        const due = await journal.due(this.runtime.now(), this.concurrency);
        const fresh = due.filter((entry) => this.#mayTake(entry));
        for (const entry of fresh.slice(0, this.concurrency - this.#inHand.size)) tasks.track(this.#take(entry));
      }
    } catch (err) {
      log.debug({ err }, 'the journal is out of reach');
    } finally {
      this.#isPolling = false;
    }
  }

  #mayTake({ id, dueAt = 0 }: JournalEntry): boolean {
    if (this.#isStopped || this.#inHand.has(id)) return false;
    return !this.#failedAt.has(id) || this.runtime.now() >= dueAt + HEAD_START_MS;
  }

  async #take(entry: JournalEntry): Promise<void> {
    this.#inHand.add(entry.id);
    const isDone = await attend(this.runtime, entry).catch(
      (err) => err instanceof Overtaken || this.#putOff(entry, err),
    );
    this.#inHand.delete(entry.id);
    if (isDone) this.#failedAt.delete(entry.id);
    else this.#failedAt.set(entry.id, true);
    if (isDone) this.poll();
  }

  /** An entry that cannot be opened, as under a missing key, must not saveEntry the others waiting. */
  async #putOff(entry: JournalEntry, err: unknown): Promise<false> {
    const { journal, log } = this.runtime;
    log.warn({ write: entry.id, service: entry.service, err }, 'could not see to a write');
    const later = {
      ...entry,
      revision: newRevision(),
      tries: entry.tries + 1,
      dueAt: backOff(this.runtime.now(), entry.tries, LONGEST_WAIT_MS),
    };
    await journal.save([{ entry: later, expected: entry.revision }]).catch(() => {});
    return false;
  }
}

/** False if its flow could not be carried on. */
async function attend(runtime: Runtime, entry: JournalEntry): Promise<boolean> {
  const write = openEntry(runtime.keyring, entry);
  if (!hasFlow(write)) throw new Error('The entry is due, but has no checkpoint.');
  const host = hostFor(runtime, write.checkpoint);
  if (entry.flow === 'going')
    return Boolean(await carryOn({ host, hopTimeLeftMs: () => 0, isAwaited: () => false }, write));
  await (isKnown(entry) ? reconcile(host, write) : lookUp(host, write));
  return true;
}
