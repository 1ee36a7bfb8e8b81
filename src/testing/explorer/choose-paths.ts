import { outcomeKind } from '../../engine/services/outcome.js';
import { type Step, stepsBefore } from './trail.js';

export function isNavigation({ previous, entry = '' }: Step): boolean {
  return previous?.navigationKeys.includes(entry) ?? false;
}

/** The first step of each sort: from a screen, by a sort of entry and its outcomes, to a screen. */
export function firstOfEachSort(steps: readonly Step[], pioneers: ReadonlySet<Step>): Step[] {
  const sorts = new Set<string>();
  return steps.filter((step) => {
    const { round, previous, entry, calls, state } = step;
    const { notice, page } = JSON.parse(step.stored);
    const outcomes = calls.map(({ service, outcome }) => `${service.name} ${outcomeKind(outcome)}`);
    const how = isNavigation(step) ? entry : `${outcomes} ${state} ${notice?.text}`;
    // Leaving a screen by a navigation key is the same in every round.
    const where = isNavigation(step) && !page ? '' : round.label;
    const sort = `${round.caller.serviceCode} ${round.start?.flow} ${where} ${previous?.state} ${how} ${page}`;
    const isFirst = !sorts.has(sort);
    sorts.add(sort);
    return isFirst || pioneers.has(step);
  });
}

/** Leaves out each path that another one begins with. */
export function longestOnly(steps: readonly Step[]): Step[] {
  const passed = new Set(steps.flatMap(stepsBefore));
  return steps.filter((step) => !passed.has(step));
}
