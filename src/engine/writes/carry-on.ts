import type { Dialogue } from '../dialogue/dialogue.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { lacksSecret, refersToSecret } from '../records/frozen.js';
import { isKnown, stateOf } from '../records/journal-entry.js';
import type { NextScreen } from '../records/next-screen.js';
import type { Checkpoint } from '../records/opened-entry.js';
import { Overtaken, Session } from '../records/session.js';
import { SERVICES_END } from '../runtime/deadline.js';
import { FlowHost } from '../runtime/flow-host.js';
import { HopLog } from '../runtime/hop-report.js';
import type { Runtime } from '../runtime/runtime.js';
import { type Outcome, OutcomeUnknownError } from '../services/outcome.js';
import { about, backOff, changed, type FlowEntry, giveUp, leased, saveEntry } from './flow-entry.js';
import { callWrite, followWrite, type Run, settleWrite, timeFor } from './follow-write.js';
import { FlowIsHeld, fitToRelease, giveUpAfterHold, hasCodeChanged, hold, reopen, writesMadeBy } from './hold.js';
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

/**
 * Takes over a flow whose lease has ended, and takes it to its next screen. Undefined if that cannot be done now: a flow
 * that this release cannot take is held, and after any other trouble it is tried again until its time is up.
 * Throws `Overtaken` if another got it first.
 */
export async function carryOn(given: Run, cutOff: FlowEntry): Promise<NextScreen | undefined> {
  const { host } = given;
  const { runtime, log, source } = host;
  const { entry, checkpoint } = cutOff;
  const fitted = fitToRelease(host, cutOff);
  if ('problem' in fitted) return void (await hold(host, cutOff, fitted.problem));
  const now = runtime.now();
  const wasHeld = entry.heldAt !== undefined;
  if (!wasHeld && now > checkpoint.giveUpAt && entry.tries >= LAST_TRIES) return void (await giveUp(host, cutOff));
  const isCutOff = entry.state === 'running';
  const tries = wasHeld ? 0 : entry.tries;
  const giveUpAt = wasHeld ? giveUpAfterHold(runtime, cutOff) : checkpoint.giveUpAt;
  const claimed = changed(cutOff, { tries: tries + 1 }, { runs: checkpoint.runs + Number(isCutOff), giveUpAt });
  const write = await saveEntry(runtime, leased(claimed, now, source.channel.deadlineMs * SERVICES_END));
  log[isKnown(entry) && entry.isLate ? 'info' : 'warn'](
    about(write),
    'carrying on a flow that was cut off after a write',
  );

  try {
    const secrets = await loadSecrets(host, checkpoint);
    const run = hasCodeChanged(runtime, entry) ? { ...given, made: await writesMadeBy(runtime, entry) } : given;
    let screen: NextScreen | undefined;
    await host.around(async (closing) => {
      if (closing !== undefined) throw new Error('A middleware closed the dialogue.');
      screen = await goOn(run, write, secrets);
      return { ...screen.reply, number: 0 };
    });
    return screen;
  } catch (err) {
    if (err instanceof Overtaken) throw err;
    if (err instanceof FlowIsHeld) return undefined;
    log.warn({ ...about(write), err }, 'could not carry on a flow');
    // Tries that left the process alive do not count towards MAX_RUNS.
    const later = changed(write, { dueAt: backOff(runtime.now(), tries, LONGEST_WAIT_MS) });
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
  const { ahead, outcome: learnt } = write.checkpoint;
  const reopened = reopen(run.host, write, secrets);
  if ('problem' in reopened) throw new Error(reopened.problem.why);
  const { dialogue, waiting } = reopened;
  if (ahead) return followWrite(run, { write }, dialogue);
  const outcome = learnt ? thawOutcome(learnt, secrets) : await runAgain(run, write, dialogue, waiting);
  return followWrite(run, settleWrite(run, write, dialogue, waiting, outcome), dialogue);
}

async function runAgain(run: Run, write: FlowEntry, dialogue: Dialogue, waiting: WaitingService): Promise<Outcome> {
  const { runtime } = run.host;
  const { checkpoint } = write;
  const unknown = { error: new OutcomeUnknownError(`The write "${waiting.service.name}" was cut off.`) };
  const isSafe =
    write.entry.state === 'running' &&
    checkpoint.mayRunAgain &&
    mayRunAgain(runtime, waiting.service) &&
    !lacksSecret(waiting.input);
  if (!isSafe || checkpoint.runs > MAX_RUNS || runtime.now() > checkpoint.giveUpAt) return unknown;
  const outcome = await callWrite(run, write, dialogue, waiting, timeFor(run, waiting));
  // The first run may have gone through, so a failure now does not show that nothing was done.
  return stateOf(outcome) === 'failed' ? unknown : outcome;
}
