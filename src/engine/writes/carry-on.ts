import { refersToSecret } from '../records/frozen.js';
import { isKnown } from '../records/journal-entry.js';
import type { NextScreen } from '../records/next-screen.js';
import type { Checkpoint } from '../records/opened-entry.js';
import { Overtaken, Session } from '../records/session.js';
import { SERVICES_END } from '../runtime/deadline.js';
import { FlowHost } from '../runtime/flow-host.js';
import { HopLog } from '../runtime/hop-report.js';
import type { Runtime } from '../runtime/runtime.js';
import { about, awaitsRetry, backOff, changed, type FlowEntry, giveUp, leased, saveEntry } from './flow-entry.js';
import { followWrite, settleWrite } from './follow-write.js';
import { afterHold, FlowIsHeld, fitToRelease, hold, isHeldTooLong, madeBeforeChange, reopen } from './hold.js';
import { thawOutcome } from './learn-outcome.js';
import { type Run, resumeWrite } from './try-write.js';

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
  const isOverdue = wasHeld ? isHeldTooLong(runtime, cutOff) : now > checkpoint.giveUpAt && entry.tries >= LAST_TRIES;
  if (isOverdue) return void (await giveUp(host, cutOff));
  const isCutOff = entry.state === 'running' && !awaitsRetry(cutOff);
  const tries = wasHeld ? 0 : entry.tries;
  const renewed = wasHeld ? afterHold(runtime, cutOff) : {};
  const claimed = changed(cutOff, { tries: tries + 1 }, { runs: checkpoint.runs + Number(isCutOff), ...renewed });
  const write = await saveEntry(runtime, leased(claimed, now, source.channel.deadlineMs * SERVICES_END));
  const isExpected = (isKnown(entry) && entry.isLate) || awaitsRetry(cutOff);
  if (!(isExpected && entry.waits))
    log[isExpected ? 'info' : 'warn'](about(write), 'carrying on a flow that was cut off after a write');

  try {
    const secrets = await loadSecrets(host, checkpoint);
    const run = { ...given, made: await madeBeforeChange(runtime, write) };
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
  const tried = learnt
    ? { write, outcome: thawOutcome(learnt, secrets) }
    : await resumeWrite(run, write, dialogue, waiting);
  return followWrite(run, settleWrite(run, tried, dialogue, waiting), dialogue);
}
