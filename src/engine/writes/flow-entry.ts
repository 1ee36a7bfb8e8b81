import { setTimeout as sleep } from 'node:timers/promises';
import { entryOf } from '../records/journal.js';
import { isKnown, isWaiting, WORKER_GRACE_MS } from '../records/journal-entry.js';
import { type Checkpoint, type OpenedEntry, openEntry, sealEntry } from '../records/opened-entry.js';
import { newRevision, Overtaken } from '../records/session.js';
import type { FlowHost } from '../runtime/flow-host.js';
import type { Runtime } from '../runtime/runtime.js';
import { withLateSms } from './late-sms.js';

/** An entry that still has its flow. */
export interface FlowEntry extends OpenedEntry {
  readonly checkpoint: Checkpoint;
}

/** The revision of an entry that is not in the journal yet. */
export const UNSAVED = '';

const FIRST_RETRY_MS = 50;
const LAST_RETRY_MS = 1000;
// Of the gateway's deadline: the time from a service's end to the next save.
const LEASE_MARGIN = 0.1;

export function hasFlow(opened: OpenedEntry | undefined): opened is FlowEntry {
  return opened?.checkpoint !== undefined;
}

export async function findEntry({ journal, keyring }: Runtime, id: string): Promise<OpenedEntry | undefined> {
  const entry = await entryOf(journal, id);
  return entry && openEntry(keyring, entry);
}

export function changed<Opened extends OpenedEntry>(
  opened: Opened,
  entry: Partial<Opened['entry']>,
  checkpoint?: Partial<Checkpoint>,
): Opened {
  return {
    ...opened,
    entry: { ...opened.entry, ...entry },
    checkpoint: opened.checkpoint && checkpoint ? { ...opened.checkpoint, ...checkpoint } : opened.checkpoint,
  };
}

/** Nobody else takes the flow on while a service has its `serviceMs`. */
export function leased(write: FlowEntry, now: number, serviceMs: number): FlowEntry {
  const marginMs = write.checkpoint.source.channel.deadlineMs * LEASE_MARGIN;
  return changed(write, {
    flow: 'going',
    heldAt: undefined,
    dueAt: Math.ceil(now + Math.max(serviceMs, 0) + marginMs + WORKER_GRACE_MS),
  });
}

/** Its flow has come out of a timer, or of a request to other phones. */
export function hasWaited({ entry, checkpoint }: FlowEntry): boolean {
  return checkpoint.hasWaited === true || (entry.waits !== undefined && entry.state === 'done');
}

/** No try of its write is under way. */
export function awaitsRetry({ entry, checkpoint }: OpenedEntry): boolean {
  return entry.state === 'running' && checkpoint?.retry?.isWaiting === true;
}

export interface Saving {
  /** As a statement of the transactional write that is running. */
  readonly isInTransaction?: boolean;
  /** Saved together with it: the entry before it in the chain, or the question that it answers or leaves. */
  readonly beside?: OpenedEntry;
  /** What it has to tell is on the caller's screen, so no SMS need say it. */
  readonly isOnScreen?: boolean;
  /** How long to try again if the journal is out of reach. */
  readonly patienceMs?: number;
}

/**
 * Saves an entry over the revision that it was read with, and in the same transaction queues the SMS that its caller
 * is now owed. Every change to an opened entry comes through here. Throws `Overtaken` if somebody else has changed it.
 */
export async function saveEntry<Opened extends OpenedEntry>(
  { journal, keyring, tasks, program }: Runtime,
  unsaved: Opened,
  { beside, isOnScreen = false, patienceMs = 0, isInTransaction }: Saving = {},
): Promise<Opened> {
  const { opened, sms } = withLateSms(unsaved, isOnScreen, program.languages);
  const revision = newRevision();
  const changeOf = (each: OpenedEntry) => ({
    entry: sealEntry(keyring, each, revision),
    expected: each.entry.revision || undefined,
  });
  const own = changeOf(opened);
  const changes = beside ? [changeOf(withLateSms(beside, true, program.languages).opened), own] : [own];
  const end = performance.now() + patienceMs;
  for (let tries = 0; ; tries++) {
    try {
      // A try that got no answer may have landed.
      const isSaved =
        (await ((isInTransaction && journal.saveInTransaction?.(own)) || journal.save(changes, sms))) ||
        (tries > 0 && (await journal.chain(own.entry.id)).some((entry) => entry.revision === revision));
      if (isSaved) return { ...opened, entry: own.entry };
      break;
    } catch (error) {
      const waitMs = retryDelay(tries);
      if (tasks.isClosed || performance.now() + waitMs > end) throw error;
      await sleep(waitMs);
    }
  }
  throw new Overtaken();
}

export function retryDelay(tries: number): number {
  return Math.min(FIRST_RETRY_MS * 2 ** tries, LAST_RETRY_MS);
}

/** When to look at an entry again: after 1 s, then 2, 4 and so on. */
export function backOff(now: number, tries: number, longestMs: number): number {
  return now + Math.min(1000 * 2 ** tries, longestMs);
}

/** When a worker is to see to a write that its flow has just left. Undefined if there is nothing to learn. */
export function firstLookAt({ entry, checkpoint: { canAsk, deferral } }: FlowEntry, now: number): number | undefined {
  if (isKnown(entry)) return undefined;
  if (isWaiting(entry) && entry.waits === 'phones') return now;
  return canAsk ? now + (deferral?.lookUpAfterMs ?? 1000) : deferral?.until;
}

/** The fields that say which write a log line is about. */
export function about({ entry: { id, service, key } }: OpenedEntry): Record<string, unknown> {
  return { write: id, service, idempotencyKey: key };
}

/** An entry whose flow never goes on by itself. A worker still tries to learn its outcome. */
export function stranded(write: FlowEntry, now: number): FlowEntry {
  const state = write.entry.state === 'running' ? 'unknown' : write.entry.state;
  return changed(write, { state, flow: 'stranded', dueAt: firstLookAt(write, now), tries: 0, heldAt: undefined });
}

export async function giveUp({ runtime, log }: FlowHost, write: FlowEntry): Promise<void> {
  await saveEntry(runtime, stranded(write, runtime.now()));
  log.error(about(write), 'what follows a write was not done; see GET /api/writes');
}
