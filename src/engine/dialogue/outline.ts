import type { AnyStateMachine, AnyStateNode, AnyTransitionDefinition } from 'xstate';
import { invokedBy, stateNodes } from '../dialogue/prepare-machine.js';
import { EVENTS, screenOf } from '../flow/screen.js';
import { type ServiceDefinition, serviceOf } from '../services/service.js';
import type { Word } from '../text/words.js';
import { DONE_EVENT, ERROR_EVENT, isMachine } from '../xstate-internals.js';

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

/** The flows that these ask of other phones, at any depth. */
export function askedUnder(parents: readonly AnyStateMachine[]): AnyStateMachine[] {
  const asked = new Set(servicesUnder(parents).flatMap(({ asks }) => asks?.flow ?? []));
  return asked.size > 0 ? [...new Set([...asked, ...askedUnder([...asked])])] : [];
}

/** The optional words that the screens and services of these flows may say. */
export function wordsUnder(parents: Iterable<AnyStateMachine>): Word[] {
  const flows = flowsUnder(parents);
  const screens = flows.flatMap(({ root }) => stateNodes(root).map(screenOf));
  return [...screens, ...servicesUnder(flows)].flatMap((each) => each?.words ?? []);
}

/** The transitions that a flow's author wrote: not Home, a helper's own, or the return from a flow that never finishes. */
export function transitionsOf(node: AnyStateNode): AnyTransitionDefinition[] {
  const neverDone = invokedBy(node).flatMap((logic, index) =>
    isMachine(logic) && !canFinish(logic) ? DONE_EVENT + node.invoke[index]?.id : [],
  );
  return [...[...node.transitions.values()].flat(), ...(node.always ?? [])].filter(
    ({ eventType, meta }) => !meta?.isUnwritten && eventType !== EVENTS.home && !neverDone.includes(eventType),
  );
}

function canFinish({ root }: AnyStateMachine): boolean {
  return root.type === 'parallel' || Object.values<AnyStateNode>(root.states).some(({ type }) => type === 'final');
}

/** What makes a transition happen, in a flow author's words: a key, an entry or an outcome. */
export function triggerOf(transition: AnyTransitionDefinition, navigationKeys: readonly unknown[]): string {
  const { source, eventType, description, guard } = transition;
  const { menu, shown } = source.states;
  const written = screenOf(menu ?? shown ?? source)?.written ?? screenOf(source)?.written ?? [];
  const taken = new Set([...navigationKeys, ...written.map(({ key }) => key)]);
  let number = 0;
  for (const [index, { key, label }] of written.entries()) {
    if (key === undefined) while (taken.has(String(++number)));
    if (eventType === EVENTS.option(index))
      return `${key ?? number}${label ? `: ${label}` : ''}${guard ? ' (if)' : ''}`;
  }
  if (description) return description;
  const trigger = eventType.startsWith(ERROR_EVENT) ? 'failed' : eventType.replace(/^xstate\.(done).*|^ussd\./s, '$1');
  return guard ? `${trigger} (if)`.trim() : trigger;
}
