import { setTimeout as sleep } from 'node:timers/promises';
import type { BegunWrite, SessionRecord } from '../session/session-record.js';
import type { HopContext } from './hop-context.js';
import { closedWith, reopen, sceneOf } from './hop-scene.js';
import { startProgress } from './progress.js';
import { runServices } from './run-services.js';
import { storeProgress } from './store-reply.js';

const FIRST_POLL_MS = 10;
const LAST_POLL_MS = 200;

/** Waits a little for a write that another request began, or takes it over once its lease has ended. */
export async function awaitOrTakeOver(
  hop: HopContext,
  record: SessionRecord,
  begun: BegunWrite,
  tries: number,
): Promise<void> {
  const leaseLeft = begun.leaseUntil - hop.runtime.now();
  if (leaseLeft > 0) return sleep(Math.min(FIRST_POLL_MS * 2 ** tries, LAST_POLL_MS, leaseLeft));
  hop.log.warn({ idempotencyKey: begun.idempotencyKey }, 'taking over a hop that was cut off during a write');
  const scene = sceneOf(hop, record);
  const say = hop.runtime.program.languages.say(scene.scope.language);
  await scene.around(async (closing) => {
    // The news of a cut-off write outranks any other closing text.
    const interrupted = begun.harmless ? undefined : say('outcomeUnknown');
    const text = closing ?? (scene.machine ? undefined : say('unknownCode'));
    const progress = startProgress(scene, begun.request, record, () =>
      text === undefined ? reopen(scene, record) : closedWith(scene, record, interrupted ?? text),
    );
    const { dialogue } = progress;
    const isThere = dialogue.waiting()?.path === begun.path;
    if (interrupted && !isThere) dialogue.close(interrupted);
    return storeProgress(hop, await runServices(hop, progress, isThere ? begun : undefined));
  });
}
