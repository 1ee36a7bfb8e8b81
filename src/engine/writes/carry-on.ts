import type { Dialogue } from '../dialogue/dialogue.js';
import type { DialogueState } from '../dialogue/dialogue-state.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { lacksSecret, refersToSecret, thaw } from '../records/frozen.js';
import { isKnown, stateOf } from '../records/journal-entry.js';
import type { NextScreen } from '../records/next-screen.js';
import type { Checkpoint, Wait } from '../records/opened-entry.js';
import { Overtaken, Session } from '../records/session.js';
import { SERVICES_END } from '../runtime/deadline.js';
import { FlowHost } from '../runtime/flow-host.js';
import { HopLog } from '../runtime/hop-report.js';
import type { Runtime } from '../runtime/runtime.js';
import { type Outcome, OutcomeUnknownError } from '../services/outcome.js';
import { about, backOff, changed, type FlowEntry, firstLookAt, leased, saveEntry } from './flow-entry.js';
import { callWrite, followWrite, type Run, settleWrite, timeFor } from './follow-write.js';
import { thawOutcome } from './learn-outcome.js';
import { mayRunAgain } from './new-entry.js';

// A write that kills its process each time must not do so for ever.
const MAX_RUNS = 5;
const LONGEST_WAIT_MS = 30_000;
// Past its time a flow may still come to its screen, so it gets a few tries more.
const LAST_TRIES = 3;

export function hostFor(runtime: Runtime, { source, language }: Checkpoint): FlowHost {
  const log = new HopLog(runtime.log, source.channel.name, {
    sessionId: source.sessionId,
    phone: source.caller.phone,
  });
  return new FlowHost(runtime, source, log, language);
}

/** The dialogue of a checkpoint, running. Undefined if today's flows do not wait where it did. */
export function reopenAt(
  host: FlowHost,
  wait: Wait | undefined,
  secrets: readonly string[],
): { dialogue: Dialogue; waiting: WaitingService } | undefined {
  const dialogue = wait && host.open(host.machine, thaw<DialogueState>(wait.state, secrets));
  const waiting = dialogue && !dialogue.restarted ? dialogue.waiting() : undefined;
  return dialogue && waiting && waiting.path === wait?.path ? { dialogue, waiting } : undefined;
}

/**
 * Takes over a flow whose lease has ended, and takes it to its next screen. Undefined if that cannot be done now: it is
 * tried again until its time is up, since another release may know the flow. Throws `Overtaken` if another got it first.
 */
export async function carryOn(run: Run, cutOff: FlowEntry): Promise<NextScreen | undefined> {
  const { runtime, log, source } = run.host;
  const { entry, checkpoint } = cutOff;
  const isCutOff = entry.state === 'running';
  if (runtime.now() > checkpoint.giveUpAt && entry.tries >= LAST_TRIES) return void (await giveUp(run.host, cutOff));
  const claimed = changed(cutOff, { tries: entry.tries + 1 }, { runs: checkpoint.runs + Number(isCutOff) });
  const write = await saveEntry(runtime, leased(claimed, runtime.now(), source.channel.deadlineMs * SERVICES_END));
  log[isKnown(entry) && entry.isLate ? 'info' : 'warn'](
    about(write),
    'carrying on a flow that was cut off after a write',
  );

  try {
    const secrets = await loadSecrets(run.host, checkpoint);
    let nextScreen: NextScreen | undefined;
    await run.host.around(async (closing) => {
      if (closing !== undefined) throw new Error('A middleware closed the dialogue.');
      nextScreen = await goOn(run, write, secrets);
      return { ...nextScreen.reply, number: 0 };
    });
    return nextScreen;
  } catch (err) {
    if (err instanceof Overtaken) throw err;
    log.warn({ ...about(write), err }, 'could not carry on a flow');
    // Tries that left the process alive do not count towards MAX_RUNS.
    const later = changed(write, { dueAt: backOff(runtime.now(), entry.tries, LONGEST_WAIT_MS) });
    await saveEntry(runtime, changed(later, {}, { runs: Math.min(write.checkpoint.runs, 2) }));
    return undefined;
  }
}

async function loadSecrets({ runtime, log }: FlowHost, { atWrite, ahead, sessionKey }: Checkpoint): Promise<string[]> {
  if (!refersToSecret((ahead ?? atWrite)?.state)) return [];
  const session = new Session(runtime, sessionKey, log);
  await session.loadKept();
  return session.storedSecrets();
}

async function goOn(run: Run, write: FlowEntry, secrets: readonly string[]): Promise<NextScreen> {
  const { ahead, atWrite, outcome: learnt } = write.checkpoint;
  const reopened = reopenAt(run.host, ahead ?? atWrite, secrets);
  if (!reopened) throw new Error("This release's flows do not wait for the service that the journal names.");
  const { dialogue, waiting } = reopened;
  if (ahead) return followWrite(run, { write }, dialogue);
  const outcome = learnt ? thawOutcome(learnt, secrets) : await runAgain(run, write, dialogue, waiting);
  return followWrite(run, settleWrite(run, write, dialogue, waiting, outcome), dialogue);
}

async function runAgain(run: Run, write: FlowEntry, dialogue: Dialogue, waiting: WaitingService): Promise<Outcome> {
  const { runtime } = run.host;
  const { checkpoint } = write;
  const unknown = { error: new OutcomeUnknownError(`The write "${waiting.service.name}" was cut off.`) };
  const isSafe = checkpoint.mayRunAgain && mayRunAgain(runtime, waiting.service) && !lacksSecret(waiting.input);
  if (!isSafe || checkpoint.runs > MAX_RUNS || runtime.now() > checkpoint.giveUpAt) return unknown;
  const outcome = await callWrite(run, write, dialogue, waiting, timeFor(run, waiting));
  // The first run may have gone through, so a failure now does not show that nothing was done.
  return stateOf(outcome) === 'failed' ? unknown : outcome;
}

async function giveUp({ runtime, log }: FlowHost, write: FlowEntry): Promise<void> {
  const state = write.entry.state === 'running' ? 'unknown' : write.entry.state;
  const dueAt = firstLookAt(write, runtime.now());
  await saveEntry(runtime, changed(write, { state, flow: 'stranded', dueAt, tries: 0 }));
  log.error(about(write), 'what follows a write was not done; see GET /api/writes');
}
