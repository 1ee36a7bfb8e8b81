import { randomInt } from 'node:crypto';
import { Handset } from '../handset.js';
import type { Line } from '../line.js';
import { phoneOn, type TestPhone } from '../test-phone.js';
import { HonestCaller } from './honest-caller.js';
import type { Path } from './report.js';
import { requireScreen } from './rig.js';
import type { Survey } from './survey.js';
import { hopsOf, type Step, toPath } from './trail.js';

export type Prepare = (phone: TestPhone, path: Path) => unknown;

/**
 * Plays a path on the real app, from a new phone number. If a real service leads elsewhere than the path's sample
 * did, it resolves with why the rest of the path does not apply.
 */
export async function replayReal(
  survey: Survey,
  line: Line,
  last: Step,
  prepare?: Prepare,
): Promise<string | undefined> {
  const { phone } = last.round.caller;
  const number = phone.slice(0, -7) + String(randomInt(10 ** 7)).padStart(7, '0');
  const subscriber = { ...last.round.caller, phone: number };
  const preparing = phoneOn(line, subscriber, true);
  await prepare?.(preparing, toPath(last));
  const { resumeOffer, navigation } = survey.program;
  // The next dial would open with the result of what was prepared, so one dial is spent on reading it.
  if (resumeOffer && navigation.exit && preparing.transcript() && !(await preparing.dial()).end)
    await preparing.send(navigation.exit);
  const handset = new Handset(line, subscriber, true);
  const caller = new HonestCaller(handset, line, survey.program, last.round.language);
  const failures = (['error', 'unavailable', 'outcomeUnknown', 'invalidRequest'] as const).map((word) =>
    survey.program.languages.say(last.round.language)(word),
  );
  const loggedBefore = line.problems().length;
  let lastService: string | undefined;
  try {
    for (const step of hopsOf(last)) {
      await caller.play(step, () => step.calls.length === 0 && handset.screen?.text === step.screen.text);
      lastService = step.calls.at(-1)?.service.name ?? lastService;
      const { text = '', end } = handset.screen ?? {};
      if (failures.includes(text) || line.problems().length > loggedBefore)
        throw new Error('The app failed on this path.');
      const isSameText = text.replaceAll(number, phone) === step.screen.text;
      // Real data differs from the samples, so the state is what counts where it is known.
      if (end === step.screen.end && (isSameText || (lastService && line.state() === step.state))) continue;
      if (lastService) return `the real "${lastService}" does not lead to ${step.state}`;
      requireScreen(handset, step);
    }
  } catch (error) {
    throw handset.explain(error);
  }
  return undefined;
}
