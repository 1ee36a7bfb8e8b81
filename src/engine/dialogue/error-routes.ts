import { type AnyActorRef, type AnyEventObject, type AnyStateNode, type AnyTransitionDefinition, assign } from 'xstate';
import { flowScope } from '../scope.js';
import { OutcomeUnknownError } from '../services/outcome.js';
import { DONE_EVENT, ERROR_EVENT, patchTransition, transitionFor } from '../xstate-internals.js';

const targetsOf = (transition: AnyTransitionDefinition | undefined): string[] =>
  transition?.target?.map(({ id }) => id) ?? [];

/** Has each transition of a state that an error can take tell the dialogue so, whoever wrote it. */
export function watchErrorRoutes(node: AnyStateNode): void {
  for (const [eventType, transitions] of node.transitions) {
    if (!eventType.startsWith(ERROR_EVENT) && !eventType.endsWith('*')) continue;
    for (const transition of transitions) {
      const isBare = transition.actions.length === 0;
      const report = assign(({ event, self }) => {
        if (event.type.startsWith(ERROR_EVENT)) reportRoute(transition, isBare, event, self);
        return {};
      });
      patchTransition(transition, { actions: [...transition.actions, report] });
    }
  }
}

function reportRoute(
  transition: AnyTransitionDefinition,
  isBare: boolean,
  event: AnyEventObject,
  flow: AnyActorRef,
): void {
  const id = event.type.slice(ERROR_EVENT.length);
  const snapshot = flow.getSnapshot();
  const to = targetsOf(transition);
  const leadsThere = (other: AnyTransitionDefinition | undefined): boolean =>
    isBare && String(targetsOf(other)) === String(to);
  const isForDoubt = (): boolean => {
    try {
      const plain = transitionFor(snapshot, { ...event, error: new Error('It failed.') });
      return plain !== transition && !(plain && leadsThere(plain));
    } catch {
      return false;
    }
  };
  const success = transition.source.transitions.get(DONE_EVENT + id)?.find(leadsThere);
  flowScope().took({
    from: snapshot.children[id],
    to,
    isForDoubt: event.error instanceof OutcomeUnknownError && isForDoubt(),
    isLikeSuccess: success !== undefined,
    successSets: Boolean(success?.actions.length),
  });
}

/** The ids of the states that a plain failure of this invocation leads to. */
export function failureTargets(node: AnyStateNode | undefined, id: string): string[] {
  const transitions = node?.transitions.get(ERROR_EVENT + id) ?? [];
  return transitions.filter(({ guard, description }) => !guard || description?.startsWith('failed')).flatMap(targetsOf);
}
