import { LRUCache } from 'lru-cache';
import { laneOf } from '../records/journal.js';
import { isWaiting, type JournalEntry } from '../records/journal-entry.js';
import { openEntry } from '../records/opened-entry.js';
import { newRevision, Overtaken } from '../records/session.js';
import type { Runtime } from '../runtime/runtime.js';
import { carryOn, hostFor } from './carry-on.js';
import { CountedTries } from './counted-tries.js';
import { endWait } from './end-wait.js';
import { backOff, hasFlow } from './flow-entry.js';

const LONGEST_WAIT_MS = 300_000;
// Longer than another worker takes to poll.
export const HEAD_START_MS = 2500;
// A flow that takes longer is waiting for some service, and gives its place to the next. Look-ups keep theirs.
const SLOW_MS = 1000;
const MOST_SLOW_PER_PLACE = 20;

/** Sees to the journal's entries as they fall due. Any number may run: an entry goes to whichever saves it first. */
export class FollowUpWorker {
  /** With the lane in which each has a place. */
  readonly #inHand = new Map<string, string | undefined>();
  /** Another release may know these flows, or have their key. This worker could beat it to every retry, so it holds back. */
  readonly #failedAt = new LRUCache<string, true>({ max: 10_000 });
  readonly #tries: CountedTries;
  #isPolling = false;
  #isWanted = false;
  #isStopped = false;

  /** `places` is how many entries of one lane it takes at once. */
  constructor(
    private readonly runtime: Runtime,
    private readonly places: number,
  ) {
    this.#tries = new CountedTries(runtime);
  }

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
    this.#tries.stop();
  }

  async #poll(): Promise<void> {
    const { journal, tasks, log } = this.runtime;
    try {
      while (this.#isWanted && !this.#isStopped) {
        this.#isWanted = false;
        const due = await journal.due(this.runtime.now(), this.places, this.#fullLanes());
        for (const entry of due) {
          if (!this.#mayTake(entry)) continue;
          tasks.track(this.#take(entry));
          // Other lanes may have entries behind these.
          this.#isWanted ||= due.length === this.places;
        }
      }
    } catch (err) {
      log.debug({ err }, 'the journal is out of reach');
    } finally {
      this.#isPolling = false;
    }
  }

  #fullLanes(): string[] {
    const taken = new Map<string, number>();
    for (const lane of this.#inHand.values()) if (lane) taken.set(lane, (taken.get(lane) ?? 0) + 1);
    return [...taken].flatMap(([lane, count]) => (count >= this.places ? lane : []));
  }

  #mayTake(entry: JournalEntry): boolean {
    const { id, dueAt = 0 } = entry;
    if (this.#isStopped || this.#inHand.has(id) || this.#fullLanes().includes(laneOf(entry))) return false;
    return !this.#failedAt.has(id) || this.runtime.now() >= dueAt + HEAD_START_MS;
  }

  async #take(entry: JournalEntry): Promise<void> {
    const { id } = entry;
    this.#inHand.set(id, laneOf(entry));
    const timer =
      entry.flow === 'going' || isWaiting(entry) ? setTimeout(() => this.#giveWay(id), SLOW_MS).unref() : undefined;
    const isDone = await this.#attend(entry).catch((err) => err instanceof Overtaken || this.#putOff(entry, err));
    clearTimeout(timer);
    this.#inHand.delete(id);
    if (isDone) this.#failedAt.delete(id);
    else this.#failedAt.set(id, true);
    // After a failure it may still be due, as while the journal is out of reach.
    if (isDone) this.poll();
  }

  #giveWay(id: string): void {
    if (this.#inHand.size > this.places * MOST_SLOW_PER_PLACE) return;
    this.#inHand.set(id, undefined);
    this.poll();
  }

  /** False if its flow could not be carried on. */
  async #attend(entry: JournalEntry): Promise<boolean> {
    const { runtime } = this;
    const write = openEntry(runtime.keyring, entry);
    if (!hasFlow(write)) throw new Error('The entry is due, but has no checkpoint.');
    const host = hostFor(runtime, write.checkpoint);
    if (isWaiting(entry)) return await endWait(host, write);
    if (entry.flow === 'going')
      return Boolean(await carryOn({ host, hopTimeLeftMs: () => 0, isAwaited: () => false }, write));
    await this.#tries.seeTo(host, write, () => this.#giveWay(entry.id));
    return true;
  }

  /** An entry that cannot be opened, as under a missing key, must not keep the others waiting. */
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
