import { isJournalled } from '../../../engine/follow-up/new-entry.js';
import { outcomeKind } from '../../../engine/services/outcome.js';
import type { ServiceDefinition } from '../../../engine/services/service.js';
import type { Problem } from '../findings.js';
import { type Call, stepsBefore, type Trail } from '../trail.js';

const isWrite = ({ service }: Call): boolean => isJournalled(service);

/** The call of this hop that has used up its time, if `next` gets none. What follows a write always gets its own. */
export function timeSpentBy(trail: Trail, next: ServiceDefinition): Call | undefined {
  const { calls } = trail;
  const hung = calls.find(({ service, outcome }) => outcomeKind(outcome) === 'timedOut' && !service.timeoutMs);
  if (!hung || calls.some(isWrite)) return undefined;
  return isJournalled(next) && stepsBefore(trail).some((step) => step.calls.some(isWrite)) ? undefined : hung;
}

export function noTimeLeft(hung: Call, next: ServiceDefinition): Problem {
  const { name } = hung.service;
  return [
    'no-time-left',
    `"${next.name}" can never run here, since it follows a time-out of "${name}", which takes all of the hop's time. Give "${name}" a \`timeoutMs\`.`,
  ];
}
