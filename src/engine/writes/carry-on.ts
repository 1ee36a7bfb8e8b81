import type { Dialogue } from '../dialogue/dialogue.js';
import type { DialogueState } from '../dialogue/dialogue-state.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { isKnown, stateOf } from '../records/entry.js';
import { lacksSecret, refersToSecret, thaw } from '../records/frozen.js';
import type { Landing } from '../records/landing.js';
import type { Checkpoint, Wait } from '../records/opened-entry.js';
import { Overtaken, Session } from '../records/session.js';
import { SERVICES_END } from '../runtime/deadline.js';
import { Scene } from '../runtime/flow-host.js';
import { HopLog } from '../runtime/hop-log.js';
import type { Runtime } from '../runtime/runtime.js';
import { type Outcome, OutcomeUnknownError } from '../services/outcome.js';
import { callWrite, followWrite, type Run, settleWrite, timeFor } from './follow-write.js';
import { about, backOff, changed, firstLookAt, type Held, keep, leased } from './held.js';
import { thawOutcome } from './learn-outcome.js';
import { mayRunAgain } from './new-entry.js';

// A write that kills its process each time must not do so for ever.
const MAX_RUNS = 5;
const LONGEST_WAIT_MS = 30_000;
// Past its time a flow may still come to its screen, so it gets a few tries more.
const LAST_TRIES = 3;

export function sceneFrom(runtime: Runtime, { setting, language }: Checkpoint): Scene {
  const log = new HopLog(runtime.log, setting.channel.name, {
    sessionId: setting.sessionId,
    phone: setting.caller.phone,
  });
  return new Scene(runtime, setting, log, language);
}

/** The dialogue of a checkpoint, running. Undefined if today's flows do not wait where it did. */
export function reopenAt(
  scene: Scene,
  wait: Wait | undefined,
  secrets: readonly string[],
): { dialogue: Dialogue; waiting: WaitingService } | undefined {
  const dialogue = wait && scene.open(scene.machine, thaw<DialogueState>(wait.state, secrets));
  const waiting = dialogue && !dialogue.restarted ? dialogue.waiting() : undefined;
  return dialogue && waiting && waiting.path === wait?.path ? { dialogue, waiting } : undefined;
}

/**
 * Takes over a flow whose lease has ended, and takes it to its next screen. Undefined if that cannot be done now: it is
 * tried again until its time is up, since another release may know the flow. Throws `Overtaken` if another got it first.
 */
export async function carryOn(run: Run, cutOff: Held): Promise<Landing | undefined> {
  const { runtime, log, setting } = run.scene;
  const { entry, checkpoint } = cutOff;
  const isCutOff = entry.state === 'running';
  if (runtime.now() > checkpoint.giveUpAt && entry.tries >= LAST_TRIES) return void (await giveUp(run.scene, cutOff));
  const claimed = changed(cutOff, { tries: entry.tries + 1 }, { runs: checkpoint.runs + Number(isCutOff) });
  const held = await keep(runtime, leased(claimed, runtime.now(), setting.channel.deadlineMs * SERVICES_END));
  log[isKnown(entry) && entry.isLate ? 'info' : 'warn'](
    about(held),
    'carrying on a flow that was cut off after a write',
  );

  try {
    const secrets = await loadSecrets(run.scene, checkpoint);
    let landing: Landing | undefined;
    await run.scene.around(async (closing) => {
      if (closing !== undefined) throw new Error('A middleware closed the dialogue.');
      landing = await goOn(run, held, secrets);
      return { ...landing.reply, number: 0 };
    });
    return landing;
  } catch (err) {
    if (err instanceof Overtaken) throw err;
    log.warn({ ...about(held), err }, 'could not carry on a flow');
    // Tries that left the process alive do not count towards MAX_RUNS.
    const later = changed(held, { dueAt: backOff(runtime.now(), entry.tries, LONGEST_WAIT_MS) });
    await keep(runtime, changed(later, {}, { runs: Math.min(held.checkpoint.runs, 2) }));
    return undefined;
  }
}

async function loadSecrets({ runtime, log }: Scene, { atWrite, ahead, sessionKey }: Checkpoint): Promise<string[]> {
  if (!refersToSecret((ahead ?? atWrite)?.state)) return [];
  const session = new Session(runtime, sessionKey, log);
  await session.loadKept();
  return session.storedSecrets();
}

async function goOn(run: Run, held: Held, secrets: readonly string[]): Promise<Landing> {
  const { ahead, atWrite, outcome: learnt } = held.checkpoint;
  const reopened = reopenAt(run.scene, ahead ?? atWrite, secrets);
  if (!reopened) throw new Error("This release's flows do not wait for the service that the journal names.");
  const { dialogue, waiting } = reopened;
  if (ahead) return followWrite(run, { held }, dialogue);
  const outcome = learnt ? thawOutcome(learnt, secrets) : await runAgain(run, held, dialogue, waiting);
  return followWrite(run, settleWrite(run, held, dialogue, waiting, outcome), dialogue);
}

async function runAgain(run: Run, held: Held, dialogue: Dialogue, waiting: WaitingService): Promise<Outcome> {
  const { runtime } = run.scene;
  const { checkpoint } = held;
  const unknown = { error: new OutcomeUnknownError(`The write "${waiting.service.name}" was cut off.`) };
  const isSafe = checkpoint.mayRunAgain && mayRunAgain(runtime, waiting.service) && !lacksSecret(waiting.input);
  if (!isSafe || checkpoint.runs > MAX_RUNS || runtime.now() > checkpoint.giveUpAt) return unknown;
  const outcome = await callWrite(run, held, dialogue, waiting, timeFor(run, waiting));
  // The first run may have gone through, so a failure now does not show that nothing was done.
  return stateOf(outcome) === 'failed' ? unknown : outcome;
}

async function giveUp({ runtime, log }: Scene, held: Held): Promise<void> {
  const state = held.entry.state === 'running' ? 'unknown' : held.entry.state;
  const dueAt = firstLookAt(held, runtime.now());
  await keep(runtime, changed(held, { state, flow: 'stranded', dueAt, tries: 0 }));
  log.error(about(held), 'what follows a write was not done; see GET /api/writes');
}
