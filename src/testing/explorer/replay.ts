import { tellsRepeats } from '../../integrations/remote/play-gateway.js';
import { redial } from './redial.js';
import { forkOf, Rig } from './rig.js';
import type { Survey } from './survey.js';
import { hasWaited, hopsOf, type Step } from './trail.js';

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
  if (survey.model.coverage.screenAt(step.state)?.secretRole === 'repeats') return;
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

/** Paths share their first hops, which need their faults only once. */
export class Faulted {
  /** The hops that a restart, a repeat and a redial have led up to. */
  readonly before = new Set<Step>();
  /** The hops that they have followed. */
  readonly after = new Set<Step>();
}

/** Plays a path on the real engine, with stand-ins that give the path's outcomes, and requires the model's screens. */
export async function replay(survey: Survey, last: Step, faultMode: boolean, faulted = new Faulted()): Promise<void> {
  const rig = new Rig(survey, last.round);
  const { script, line, handset } = rig;
  const steps = hopsOf(last);
  try {
    for (const [index, step] of steps.entries()) {
      try {
        await rig.play(step);
        const next = steps[index + 1];
        if (!faultMode || (next && faulted.before.has(next))) continue;
        if (next) faulted.before.add(next);
        // What happens on a fork does not depend on the next hop, unless a redial goes on to it.
        const isFirst = !faulted.after.has(step);
        faulted.after.add(step);
        await line.restart();
        // Its last request is long past, if there was one. The path on which its wait is pending repeats that.
        if (hasWaited(step) && !step.offLine?.isQuestion) continue;
        if (tellsRepeats(line.gateway)) await handset.repeat();
        else if (isFirst) await copyUnmarked(survey, rig, step);
        script.verify();
        // A dropped question waits in the journal, and is not resumed.
        if (survey.program.resumeOffer && !step.round.start && (isFirst || step.resumable))
          await redial(survey, rig, step, next);
      } catch (error) {
        throw new ReplayError(handset.explain(error), step);
      }
    }
  } finally {
    await line.close();
  }
}
