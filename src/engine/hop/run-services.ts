import { MAX_SERVICES_PER_HOP } from '../dialogue/dialogue.js';
import { FlowFault } from '../dialogue/flow-fault.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { uuidFrom, writeCountOf } from '../records/write-id.js';
import { callService } from '../runtime/flow-host.js';
import { isJournalled } from '../writes/new-entry.js';
import type { HopContext } from './hop-context.js';
import type { Progress } from './progress.js';
import { saveBegun } from './write/save-begun.js';
import { startWrite } from './write/start-write.js';

/** Runs the services that a dialogue waits for. From its first write on, the journal takes the flow to its screen. */
export async function runServices(hop: HopContext, start: Progress): Promise<Progress> {
  const { session, deadline, trace } = hop;
  const { scene, dialogue } = start;
  let progress = start;
  for (let calls = 0, waiting = dialogue.waiting(); waiting; waiting = dialogue.waiting(), calls++) {
    if (calls === MAX_SERVICES_PER_HOP) {
      dialogue.fail(FlowFault.serviceLoop(waiting.state, MAX_SERVICES_PER_HOP));
      break;
    }
    // Even with no time left: only the journal can say that this step has done nothing.
    if (isJournalled(waiting.service)) return await startWrite(hop, progress, waiting);
    const isWrite = waiting.service.kind === 'write' && deadline.forServices > 0;
    // A PIN check needs no entry. The session alone makes a repeated request count as one guess.
    const idempotencyKey = isWrite ? checkKey(hop, progress, waiting, calls) : undefined;
    if (idempotencyKey) progress = await saveBegun(hop, progress, waiting, { idempotencyKey });
    else if (session.isGuess) await session.confirm();
    if (dialogue.fault) break;
    const terms = { timeLeftMs: deadline.forServices, idempotencyKey, traces: trace.services };
    dialogue.settle(waiting, await callService(scene, dialogue, waiting, terms));
  }
  return progress;
}

function checkKey(
  { runtime, session }: HopContext,
  { record }: Progress,
  { path }: WaitingService,
  calls: number,
): string {
  const { dialogue } = writeCountOf(runtime.keyring, session.key, record);
  return uuidFrom(`${dialogue} ${record.startedAt} ${record.moves} ${calls} ${path}`);
}
