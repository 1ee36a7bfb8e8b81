import type { Dialogue } from '../dialogue/dialogue.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import type { ServiceTrace } from '../hop/trace.js';
import type { DurableRun } from '../runtime.js';
import { type Outcome, outcomeKind, ServiceTimeoutError } from '../services/outcome.js';
import { runService } from '../services/run-service.js';
import type { Scene } from './scene.js';

export interface CallTerms extends Omit<DurableRun, 'service' | 'input' | 'scope' | 'container'> {
  /** Gets a line about the call. */
  readonly traces?: ServiceTrace[];
}

/** Runs the service that a dialogue waits for, and logs anything but a success. It never rejects. */
export async function callService(
  { runtime, log }: Scene,
  { scope }: Dialogue,
  { service, input, state }: WaitingService,
  terms: CallTerms,
): Promise<Outcome> {
  const start = performance.now();
  const run = (service.durable && runtime.runDurably) || runService;
  runtime.inFlight.service++;
  const outcome =
    terms.timeLeftMs > 0
      ? await run({ service, input, scope, container: runtime.container, ...terms })
      : { error: new ServiceTimeoutError(`No time was left to start "${service.name}".`) };
  runtime.inFlight.service--;
  const kind = outcomeKind(outcome);
  terms.traces?.push({ service: service.name, kind: service.kind, outcome: kind, ms: performance.now() - start });
  if ('output' in outcome) return outcome;
  const fields = { service: service.name, state, outcome: kind, idempotencyKey: terms.idempotencyKey };
  if (kind === 'pending') log.info(fields, 'service goes on after the hop');
  else log.warn({ ...fields, err: outcome.error }, 'service did not succeed');
  return outcome;
}
