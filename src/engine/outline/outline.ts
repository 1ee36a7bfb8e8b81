import type { AnyStateMachine, AnyStateNode, AnyTransitionDefinition } from 'xstate';
import { invokedBy, isMachine, stateNodes } from '../dialogue/prepare-machine.js';
import { EVENTS, screenOf } from '../flow/screen.js';
import { type ServiceDefinition, serviceOf } from '../services/service.js';

/** These machines and every flow under them, each once, parents first. */
export function flowsUnder(parents: Iterable<AnyStateMachine>): AnyStateMachine[] {
  const flows = new Set(parents);
  for (const flow of flows) {
    const logics = [...stateNodes(flow.root).flatMap(invokedBy), ...Object.values(flow.implementations.actors)];
    for (const logic of logics) if (isMachine(logic)) flows.add(logic);
  }
  return [...flows];
}

export function servicesUnder(parents: Iterable<AnyStateMachine>): ServiceDefinition[] {
  const logics = flowsUnder(parents).flatMap((flow) => [
    ...stateNodes(flow.root).flatMap(invokedBy),
    ...Object.values(flow.implementations.actors),
  ]);
  return [...new Set(logics.flatMap((logic) => serviceOf(logic) ?? []))];
}

/** The transitions that a flow's author wrote: not Home, nor the return from a flow that never finishes. */
export function transitionsOf(node: AnyStateNode): AnyTransitionDefinition[] {
  const neverDone = invokedBy(node).flatMap((logic, index) =>
    isMachine(logic) && !canFinish(logic) ? `xstate.done.actor.${node.invoke[index]?.id}` : [],
  );
  return [...[...node.transitions.values()].flat(), ...(node.always ?? [])].filter(
    ({ eventType }) => eventType !== EVENTS.home && !neverDone.includes(eventType),
  );
}

function canFinish({ root }: AnyStateMachine): boolean {
  return root.type === 'parallel' || Object.values<AnyStateNode>(root.states).some(({ type }) => type === 'final');
}

/** What makes a transition happen, in a flow author's words: a key, an entry or an outcome. */
export function triggerOf(transition: AnyTransitionDefinition, navigationKeys: readonly unknown[]): string {
  const { source, eventType, description, guard } = transition;
  const written = (screenOf(source) ?? (source.states.menu && screenOf(source.states.menu)))?.written ?? [];
  const taken = new Set([...navigationKeys, ...written.map(({ key }) => key)]);
  let number = 0;
  for (const [index, { key, label }] of written.entries()) {
    if (key === undefined) while (taken.has(String(++number)));
    if (eventType === EVENTS.option(index))
      return `${key ?? number}${label ? `: ${label}` : ''}${guard ? ' (if)' : ''}`;
  }
  if (description) return description;
  const kind = /^xstate\.(done|error)|^ussd\.(.*)/.exec(eventType);
  const trigger = kind?.[1]?.replace('error', 'failed') ?? kind?.[2] ?? eventType;
  return guard ? `${trigger} (if)`.trim() : trigger;
}
