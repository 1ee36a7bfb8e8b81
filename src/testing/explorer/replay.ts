import { tellsRepeats } from '../../integrations/remote/play-gateway.js';
import { redial } from './redial.js';
import { forkOf, Rig } from './rig.js';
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

/** Where nothing marks a repeat, a copy may take an ordinary step, so it goes to a fork. It must start no write. */
async function copyUnmarked(survey: Survey, rig: Rig, step: Step): Promise<void> {
  // "Enter it again" asks for a copy.
  if (survey.model.coverage.screenAt(step.state)?.confides === -1) return;
  const { lastRequest } = rig.handset;
  const { line, journal } = await forkOf(survey, rig, step);
  try {
    if (lastRequest) await line.exchange(lastRequest);
    const made = [...journal.entries.values()].find(({ id }) => !rig.journal.entries.has(id));
    const isRelay = survey.services.some(({ name, relays }) => relays && name === made?.service);
    if (made && !isRelay) throw new Error(`A copy of the last request starts the write "${made.service}".`);
  } finally {
    await line.close();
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
        await rig.play(step);
        const next = steps[index + 1];
        if (!faultMode || (next && faulted.has(next))) continue;
        if (next) faulted.add(next);
        await line.restart();
        await (tellsRepeats(line.gateway) ? handset.repeat() : copyUnmarked(survey, rig, step));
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
