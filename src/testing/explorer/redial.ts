import { OFFER_STATE } from '../../engine/runtime/offers.js';
import { formatTranscript } from '../transcript.js';
import { forkOf, type Rig, requireScreen } from './rig.js';
import type { Survey } from './survey.js';
import { hopsOf, type Step } from './trail.js';

/**
 * Drops the call at `step` and dials again, on a copy of the stores. No write may run again, a PIN that was given must
 * be asked for, and the caller must come back to the same screen, or to an earlier one if a secret was typed since.
 */
export async function redial(survey: Survey, rig: Rig, step: Step, next: Step | undefined): Promise<void> {
  const fork = await forkOf(survey, rig, step);
  const { handset, script, line } = fork;
  const hops = hopsOf(step);
  const { passed = [], closing, confided } = JSON.parse(step.stored);
  const sealed = Boolean(confided) || step.stored.includes('"$secret"');
  const isDue = step.resumable && (closing === undefined || passed.length > 0 || step.depth === 1);
  const dialCalls = hops[0]?.calls ?? [];
  try {
    script.expect(dialCalls);
    await handset.dial(step.round.caller.serviceCode);
    const isOffered = line.state() === OFFER_STATE;
    // After a secret, there may be no screen to go back to.
    if (isOffered !== isDue && !(isDue && sealed))
      throw new Error(`A redial should ${isDue ? '' : 'not '}be offered to continue.`);
    if (!isOffered) return script.verify();

    script.expect(sealed ? dialCalls : []);
    await handset.send('1');
    await fork.prove(passed, hops);
    if (sealed) {
      if (!hops.some(({ state }) => state === line.state()))
        throw new Error('A redial should lead to a screen that the caller has seen.');
      return;
    }
    requireScreen(handset, step);
    if (next) await fork.play(next);
  } catch (error) {
    throw new Error(
      `${(error as Error).message}\n\nAfter a drop at the last hop:\n${formatTranscript(handset.exchanges)}`,
    );
  } finally {
    await line.close();
  }
}
