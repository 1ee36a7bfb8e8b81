// A caller's timers and open questions, for an export or an erase.
import { toEntry } from '../../../db/journal/rows.js';
import type { DialogueState } from '../../../engine/dialogue/dialogue-state.js';
import { flowStack } from '../../../engine/dialogue/stored-snapshot.js';
import { thaw } from '../../../engine/records/frozen.js';
import { openEntry } from '../../../engine/records/opened-entry.js';
import { maskSecrets } from '../../../engine/secret.js';
import { hostFor } from '../../../engine/writes/carry-on.js';
import { type FlowEntry, hasFlow } from '../../../engine/writes/flow-entry.js';
import { isBetweenWrites } from '../../../engine/writes/hold.js';
import { closeWait } from '../../../engine/writes/started-flow.js';
import type { Instance } from '../../instance/open-instance.js';

async function waitsOf({ storage, settings, runtime }: Instance, phone: string): Promise<FlowEntry[]> {
  const rows = await storage.db
    .selectFrom('starhash_write')
    .selectAll()
    .where('phone', '=', phone)
    .where('app', '=', settings.SESSION_KEY_PREFIX)
    .where('waits', 'is not', null)
    .where('flow', '=', 'parked')
    .orderBy('begun_at')
    .execute();
  return rows.map((row) => openEntry(runtime.keyring, toEntry(row))).filter(hasFlow);
}

export async function exportWaits(instance: Instance, phone: string): Promise<object[]> {
  return (await waitsOf(instance, phone)).map(({ entry, checkpoint: { atWrite, deferral } }) => {
    const { flow, started } = thaw<DialogueState>(atWrite?.state ?? '{}', []);
    return {
      write: entry.id,
      flow: started?.flow ?? null,
      waitsFor: entry.waits,
      until: deferral ? new Date(deferral.until) : null,
      contexts: flowStack(flow).map(({ context }) => maskSecrets(context)),
    };
  });
}

/** The waits that an erase may cancel, and the ids of those after which money may be owed. */
export async function sortWaits(instance: Instance, phone: string): Promise<{ idle: FlowEntry[]; owing: string[] }> {
  const sorted = { idle: [] as FlowEntry[], owing: [] as string[] };
  for (const wait of await waitsOf(instance, phone)) {
    if (await isBetweenWrites(hostFor(instance.runtime, wait.checkpoint), wait)) sorted.owing.push(wait.entry.id);
    else sorted.idle.push(wait);
  }
  return sorted;
}

/** Resolves with how many it has cancelled. One that has gone on meanwhile is among the unsettled writes. */
export async function cancelWaits({ runtime }: Instance, waits: readonly FlowEntry[]): Promise<number> {
  let count = 0;
  for (const wait of waits) count += Number(await closeWait(runtime, wait, 'cancelled', { isSilent: true }));
  return count;
}
