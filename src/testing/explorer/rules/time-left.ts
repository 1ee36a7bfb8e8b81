import type { WaitingService } from '../../../engine/dialogue/flow-tree.js';
import { outcomeKind } from '../../../engine/services/outcome.js';
import { isJournalled } from '../../../engine/writes/new-entry.js';
import type { Findings } from '../findings.js';
import { type Call, stepsBefore, type Trail } from '../trail.js';

const isWrite = ({ service }: Call): boolean => isJournalled(service);

/** A read that hangs uses up its hop, as on the engine. What follows a write always gets time of its own. */
export class TimeLeft {
  readonly #starved = new Map<string, { trail: Trail; hung: string; next: string }>();
  readonly #fed = new Set<string>();

  isThereFor({ service, state }: WaitingService, trail: Trail): boolean {
    const { calls } = trail;
    const hung = calls.find((call) => outcomeKind(call.outcome) === 'timedOut' && !call.service.timeoutMs);
    const hasWritten = (): boolean =>
      Boolean(trail.round.start && !trail.previous) ||
      calls.some(isWrite) ||
      (isJournalled(service) && stepsBefore(trail).some((step) => step.calls.some(isWrite)));
    if (!hung || hasWritten()) {
      this.#fed.add(state);
      return true;
    }
    if (!this.#starved.has(state)) this.#starved.set(state, { trail, hung: hung.service.name, next: service.name });
    return false;
  }

  /** Reports each service that has had no time on any path. */
  report(findings: Findings): void {
    for (const [state, { trail, hung, next }] of this.#starved) {
      const message = `"${next}" can never run here, since it follows a time-out of "${hung}", which takes all of the hop's time. Give "${hung}" a \`timeoutMs\`.`;
      if (!this.#fed.has(state)) findings.add(['no-time-left', message], state, trail);
    }
  }
}
