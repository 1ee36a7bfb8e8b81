import { memoryStore } from '../../db/stores/memory-store.js';
import { OFFER_STATE } from '../../engine/resume/offer.js';
import type { SessionStore } from '../../engine/session/session-store.js';
import { formatTranscript } from '../transcript.js';
import { confirmAgain } from './confirm-again.js';
import { play, Rig, requireScreen } from './rig.js';
import type { Survey } from './survey.js';
import { hopsOf, type Step } from './trail.js';

/**
 * Drops the call at `step` and dials again, on a copy of the stores. No write may run again, a PIN that was given must
 * be asked for, and the caller must come back to the same screen, or to an earlier one if a secret was typed since.
 */
export async function redial(
  survey: Survey,
  { store, journal }: Rig,
  step: Step,
  next: Step | undefined,
): Promise<void> {
  const { handset, script, line } = new Rig(survey, step.round, await copyOf(store), journal.entries.values());
  const hops = hopsOf(step);
  const { passed = [], closing, confided } = JSON.parse(step.stored);
  const sealed = Boolean(confided) || step.stored.includes('"$secret"');
  const isDue = step.resumable && (closing === undefined || passed.length > 0 || step.depth === 1);
  const dialCalls = hops[0]?.calls ?? [];
  try {
    line.moveClock(step.elapsedMs);
    script.expect(dialCalls);
    await handset.dial(step.round.caller.serviceCode);
    const isOffered = line.state() === OFFER_STATE;
    // After a secret, there may be no screen to go back to.
    if (isOffered !== isDue && !(isDue && sealed))
      throw new Error(`A redial should ${isDue ? '' : 'not '}be offered to continue.`);
    if (!isOffered) return script.verify();

    script.expect(sealed ? dialCalls : []);
    await handset.send('1');
    for (const check of passed) {
      if (line.state() !== 'pin.ask') throw new Error('After a redial, the PIN should be asked for again.');
      const proof = hops.findLast(({ calls: [call] }) => call && call.service.name === check && isRight(call.outcome));
      script.expect(proof?.calls.slice(0, 1) ?? []);
      await handset.send(proof?.entry ?? '');
      script.verify();
    }
    if (sealed) {
      if (!hops.some(({ state }) => state === line.state()))
        throw new Error('A redial should lead to a screen that the caller has seen.');
      return;
    }
    requireScreen(handset, step);
    if (!next) return;
    script.expect(next.calls);
    await play(handset, next, line.moveClock);
    await confirmAgain(handset, survey.program, step.round.language, line.gateway);
    requireScreen(handset, next);
    script.verify();
  } catch (error) {
    throw new Error(
      `${(error as Error).message}\n\nAfter a drop at the last hop:\n${formatTranscript(handset.exchanges)}`,
    );
  } finally {
    await line.close();
  }
}

function isRight(outcome: object): boolean {
  return 'output' in outcome && (outcome.output as { status?: string } | undefined)?.status === 'right';
}

async function copyOf(store: SessionStore): Promise<SessionStore> {
  const copy = memoryStore();
  for (const key of (await store.list({ limit: 100 })).keys) {
    const session = await store.load(key);
    if (session) await copy.save(key, { ...session, openMs: 0, ttlMs: 3_600_000 }, undefined);
  }
  return copy;
}
