// The part of a worker in a replay: it starts a flow and ends its waits, at the times and with the outcomes of a path.
import { randomUUID } from 'node:crypto';
import { isWaiting } from '../../engine/records/journal-entry.js';
import type { MemoryJournal } from '../../engine/records/memory-journal.js';
import type { NextScreen } from '../../engine/records/next-screen.js';
import { openEntry } from '../../engine/records/opened-entry.js';
import type { StartedFlows } from '../../engine/records/started-flows.js';
import type { Runtime } from '../../engine/runtime/runtime.js';
import type { Outcome } from '../../engine/services/outcome.js';
import { LONGEST_WAIT_MS } from '../../engine/services/waits.js';
import { goOnAfterWait } from '../../engine/writes/end-wait.js';
import { hasFlow } from '../../engine/writes/flow-entry.js';
import { addFlow } from '../../engine/writes/started-flow.js';
import type { Round, Start } from './trail.js';

/** A replay has one phone and at most one started flow, so it needs no keys and no turns. */
export function replayedFlows(journal: () => MemoryJournal): StartedFlows {
  const entries = () => [...journal().entries.values()];
  return {
    hasher: async () => (text) => text,
    add: async (_, entry) => void (await journal().save([{ entry, expected: undefined }])),
    entriesOf: async (ids) => new Map(ids.map((id) => [id, entries().filter(({ started }) => started === id)])),
    countAsks: async () => new Map(),
    questionsOf: async () => entries().filter((entry) => isWaiting(entry) && entry.waits === 'answer'),
  };
}

export async function startFlow(runtime: Runtime, { caller }: Round, { flow, input }: Start): Promise<void> {
  const id = randomUUID();
  await addFlow(runtime, { id, digest: '' }, { id, flow, withinMs: LONGEST_WAIT_MS }, caller, input);
}

export async function endWaitWith(
  runtime: Runtime,
  journal: MemoryJournal,
  outcome: Outcome,
  language: string,
): Promise<NextScreen> {
  const entry = [...journal.entries.values()].find((each) => isWaiting(each) && each.waits !== 'answer');
  const wait = entry && openEntry(runtime.keyring, entry);
  if (!hasFlow(wait)) throw new Error('The flow should be waiting.');
  const screen = await goOnAfterWait(runtime, wait, outcome, language);
  if (!screen) throw new Error('The flow should go on after its wait.');
  return screen;
}
