// All that Starhash takes from XState beyond its documented API. test/engine/xstate-internals.test.ts holds each part.
import type {
  AnyActorLogic,
  AnyActorRef,
  AnyEventObject,
  AnyMachineSnapshot,
  AnyStateMachine,
  AnyStateNode,
  AnyTransitionDefinition,
  InspectedMicrostepEvent,
} from 'xstate';

/** With the id of an invocation after them, the types of the events that end it. */
export const DONE_EVENT = 'xstate.done.actor.';
export const ERROR_EVENT = 'xstate.error.actor.';

export const STOP_EVENT = 'xstate.stop';

/** The name under which a persisted snapshot finds an actor that was invoked inline. */
export const inlineSrc = (id: string): string => `xstate.invoke.${id}`;

/** Also true of a machine that another copy of XState made. */
export function isMachine(logic: unknown): logic is AnyStateMachine {
  return typeof logic === 'object' && logic !== null && '__xstatenode' in logic;
}

/** The function of a `fromPromise` actor. XState does not label its logics, but only a promise's finishes on this event. */
export function promiseCreatorOf(logic: AnyActorLogic): ((args: object) => Promise<unknown>) | undefined {
  if (!logic.start || typeof logic.config !== 'function') return undefined;
  try {
    const event = { type: 'xstate.promise.resolve', data: undefined };
    const isPromise = logic.transition({ status: 'active' }, event, {} as never).status === 'done';
    return isPromise ? (logic.config as (args: object) => Promise<unknown>) : undefined;
  } catch {
    return undefined;
  }
}

/** An actor in a context, running or as XState persists it. */
export function isActor(value: object): boolean {
  return 'xstate$$type' in value || ('sessionId' in value && 'send' in value);
}

export function syncsSnapshot(actor: { readonly options: object }): boolean | undefined {
  return Reflect.get(actor.options, 'syncSnapshot');
}

export function activeNodes(snapshot: AnyMachineSnapshot): AnyStateNode[] {
  return snapshot._nodes;
}

/** Changes a running machine's context with no event, and so with no action. */
export function replaceContext(actor: AnyActorRef, context: unknown): void {
  actor.getSnapshot().context = context;
}

export function transitionsTaken(microstep: InspectedMicrostepEvent): readonly AnyTransitionDefinition[] {
  return microstep._transitions;
}

/** The first transition that an event would take. */
export function transitionFor(
  snapshot: AnyMachineSnapshot,
  event: AnyEventObject,
): AnyTransitionDefinition | undefined {
  return snapshot.machine.getTransitionData(snapshot, event)[0];
}

/** Changes a transition of a machine that is already made. */
export function patchTransition(
  transition: AnyTransitionDefinition,
  change: Partial<Pick<AnyTransitionDefinition, 'guard' | 'actions'>>,
): void {
  Object.assign(transition, change);
}

type Guard = (...args: never[]) => unknown;

/** A guard in any of XState's forms, with `wrap` around each plain function in it. */
export function mapGuardFunctions<Given>(given: Given, wrap: (guard: Guard) => Guard): Given {
  if (typeof given !== 'function') return given;
  const guard = given as Guard & { readonly check?: unknown; readonly guards?: readonly unknown[] };
  if (!guard.check) return wrap(guard) as Given;
  // `and`, `or` and `not` keep their parts in `guards`.
  const guards = guard.guards?.map((part) => mapGuardFunctions(part, wrap));
  return guards ? (Object.assign(() => false, guard, { guards }) as Given) : given;
}
