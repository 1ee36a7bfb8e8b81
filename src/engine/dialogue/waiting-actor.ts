import { type AnyActorLogic, type AnyActorRef, createEmptyActor, type Snapshot } from 'xstate';
import type { Outcome } from '../services/outcome.js';
import type { ServiceDefinition } from '../services/service.js';
import { promiseCreatorOf, STOP_EVENT } from '../xstate-internals.js';

const SETTLE = 'ussd.settle';

type WaitingSnapshot = Snapshot<unknown> & { readonly input?: unknown; readonly service?: string };

const PLAIN_PROMISE = '(promise)';

/** How a stored snapshot names a service. A plain promise that is named after its state has no name of its own. */
export function storedName({ name, isAssumed }: ServiceDefinition): string {
  return isAssumed && name.includes('.') ? PLAIN_PROMISE : name;
}

/**
 * Stands in for a service in a running machine. It keeps the input and waits to be told the outcome, so that
 * restoring a snapshot starts nothing: the engine decides whether, when and how often the service runs.
 */
export function waitingActor(service: ServiceDefinition): AnyActorLogic & { readonly service: ServiceDefinition } {
  return {
    service,
    getInitialSnapshot: (_, input): WaitingSnapshot => ({
      status: 'active',
      output: undefined,
      error: undefined,
      input,
      service: storedName(service),
    }),
    getPersistedSnapshot: (snapshot) => snapshot,
    transition(snapshot: WaitingSnapshot, event): WaitingSnapshot {
      if (event.type === STOP_EVENT) return { status: 'stopped', output: undefined, error: undefined };
      if (event.type !== SETTLE) return snapshot;
      const outcome: Outcome = event.outcome;
      return 'error' in outcome
        ? { status: 'error', output: undefined, error: outcome.error }
        : { status: 'done', output: outcome.output, error: undefined };
    },
  };
}

export function settle(actor: AnyActorRef, outcome: Outcome): void {
  actor.send({ type: SETTLE, outcome });
}

/** Nothing is known of a plain `fromPromise` actor, so it gets the protection of a write. Undefined for any other. */
export function promiseAsWrite(logic: AnyActorLogic, name: string): ServiceDefinition | undefined {
  const create = promiseCreatorOf(logic);
  if (!create) return undefined;
  return {
    kind: 'write',
    name,
    isAssumed: true,
    run(input, { signal }) {
      const self = createEmptyActor();
      return create({ input, signal, self, system: self.system, emit: () => {} });
    },
  };
}
