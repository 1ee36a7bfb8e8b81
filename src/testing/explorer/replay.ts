import { confirmAgain } from './confirm-again.js';
import { redial } from './redial.js';
import { play, Rig, requireScreen } from './rig.js';
import type { Survey } from './survey.js';
import { hopsOf, type Step } from './trail.js';

/** The hop of a path at which the engine and the model parted. */
export class ReplayError extends Error {
  constructor(
    explained: Error,
    readonly step: Step,
  ) {
    super(explained.message);
  }
}

/**
 * Plays a path on the real engine, with stand-ins that give the path's outcomes, and requires the model's screens.
 * Paths share their first hops, so `faulted` notes those that a restart, a repeat and a redial have led up to already.
 */
export async function replay(survey: Survey, last: Step, faultMode: boolean, faulted = new Set<Step>()): Promise<void> {
  const rig = new Rig(survey, last.round);
  const { script, line, handset } = rig;
  const steps = hopsOf(last);
  try {
    for (const [index, step] of steps.entries()) {
      try {
        script.expect(step.calls);
        await play(handset, step, line.moveClock);
        await confirmAgain(handset, survey.program, step.round.language, line.gateway);
        requireScreen(handset, step);
        script.verify();
        const next = steps[index + 1];
        if (!faultMode || (next && faulted.has(next))) continue;
        if (next) faulted.add(next);
        await line.restart();
        await handset.repeat();
        script.verify();
        if (survey.program.resumeOffer) await redial(survey, rig, step, next);
      } catch (error) {
        throw new ReplayError(handset.explain(error), step);
      }
    }
  } finally {
    await line.close();
  }
}
