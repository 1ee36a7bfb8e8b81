import type { AnyStateMachine } from 'xstate';
import type { ScreenSize } from '../../engine/text/gsm.js';
import type { App } from '../../server/app.js';
import { longestOnly } from './choose-paths.js';
import type { ExploreOptions } from './options.js';
import { Faulted, ReplayError, replay } from './replay.js';
import type { Fault, Report } from './report.js';
import { type Survey, survey } from './survey.js';
import { toPath } from './trail.js';

/**
 * Walks every path of an app or one flow, with no hand-written model and no real service, and reports its faults.
 *
 * @example
 * expect((await explore(app)).faults).toEqual([]);
 */
export async function explore(target: App | AnyStateMachine, options: ExploreOptions = {}): Promise<Report> {
  return reportOn(await survey(target, options), options.faultMode ?? true);
}

/** `served` are the screens of all the gateways that the walk stands for. */
export async function reportOn(
  surveyed: Survey,
  faultMode: boolean,
  served: readonly ScreenSize[] = [surveyed.gateway],
): Promise<Report> {
  const { model, options, hops, bounds } = surveyed;
  const paths = longestOnly(surveyed.steps);
  const faulted = new Faulted();
  for (const last of faultMode ? paths : []) {
    try {
      await replay(surveyed, last, true, faulted);
    } catch (error) {
      if (!(error instanceof ReplayError)) throw error;
      const fix =
        'Keep what changes in the context or behind a service, not in a variable, Date.now() or Math.random().';
      model.findings.add(
        ['replay', `It differs when replayed with repeats, restarts and redials. ${fix}\n${error.message}`],
        error.step.state,
        error.step,
      );
    }
  }
  const isWanted = (fault: Fault): boolean => !options.ignore?.(fault);
  const transliterates = served.some(({ unicode, ascii }) => ascii || !unicode);
  const faults = model.findings.faults.filter(isWanted);
  const warnings = model.findings.warnings
    .filter(({ kind }) => transliterates || kind !== 'transliterated')
    .filter(isWanted);
  return {
    ...(options.strict ? { faults: [...faults, ...warnings], warnings: [] } : { faults, warnings }),
    ...model.coverage.summary(),
    bounds,
    hops,
    paths: paths.map(toPath),
  };
}
