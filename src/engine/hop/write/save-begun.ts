import type { WaitingService } from '../../dialogue/flow-tree.js';
import type { BegunWrite } from '../../records/session-record.js';
import { withFields } from '../../with-fields.js';
import { mayRunAgain } from '../../writes/new-entry.js';
import type { HopContext } from '../hop-context.js';
import type { Progress } from '../progress.js';
import { saveSession } from '../store-reply.js';

/**
 * Stores the dialogue as it waits for a write, so that no other request can move it meanwhile. A dialogue that cannot
 * be stored has a fault afterwards.
 */
export async function saveBegun(
  hop: HopContext,
  progress: Progress,
  { service, path }: WaitingService,
  { idempotencyKey, entry, turn }: Pick<BegunWrite, 'idempotencyKey' | 'entry' | 'turn'>,
): Promise<Progress> {
  const { runtime, deadline } = hop;
  const { dialogue, record, mark, scene } = progress;
  const state = dialogue.save();
  if (dialogue.fault) return progress;
  const wrote = dialogue.wroteResumably || (dialogue.isResumable() && entry !== undefined) || undefined;
  const until = scene.scope.now + runtime.expiry.resumeMs;
  const resumable = wrote || (dialogue.isResumable() && !record.redial) ? { until, wrote } : undefined;
  const begun: BegunWrite = {
    entry,
    turn,
    path: entry ? '' : path,
    waitsAt: entry && path,
    idempotencyKey,
    leaseUntil: Math.ceil(runtime.now() + deadline.forLease),
    request: mark,
    harmless: service.backMayCross,
    mayRunAgain: mayRunAgain(runtime, service),
    resumable: wrote,
  };
  const { pointed } = await saveSession(hop, withFields(record, { dialogue: state, resumable, begun }));
  return pointed === record.pointed ? progress : { ...progress, record: { ...record, pointed } };
}
