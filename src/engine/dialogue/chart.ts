import type { AnyStateMachine, AnyStateNode } from 'xstate';
import { invokedBy, stateNodes } from '../dialogue/prepare-machine.js';
import { FINISHES_SURVEY, isSurveyOpening } from '../flow/keep-answers.js';
import type { Navigation } from '../flow/navigation.js';
import { isPinGate } from '../flow/pin-gate.js';
import { screenOf } from '../flow/screen.js';
import { serviceOf } from '../services/service.js';
import { isMachine } from '../xstate-internals.js';
import { START_STATE } from './as-started.js';
import { transitionsOf, triggerOf } from './outline.js';

export interface Box {
  readonly node: AnyStateNode;
  readonly label: string;
  readonly kind: 'screen' | 'service' | 'flow' | 'end' | 'branch';
}

export interface Arrow {
  readonly from: AnyStateNode;
  readonly to: AnyStateNode;
  /** A key or an outcome. Undefined for the way into a region, or into another flow. */
  readonly trigger?: string;
}

/** One flow as a diagram shows it. An arrow may lead to the first box of a flow that it invokes or asks. */
export function chartOf(flow: AnyStateMachine, navigation: Navigation): { boxes: Box[]; arrows: Arrow[] } {
  const nodes = stateNodes(flow.root);
  const arrows = nodes.flatMap((node): Arrow[] => {
    const from = drawnAs(node);
    const taken = transitionsOf(node).flatMap((transition) => {
      const trigger = triggerOf(transition, Object.values(navigation));
      // A list's step from loading its items to showing them stays inside its box.
      const targets = (transition.target ?? [node]).filter((target) => target === node || drawnAs(target) !== from);
      return targets.map((target) => ({ from, to: drawnAs(target), trigger }));
    });
    const regions = node.type === 'parallel' ? Object.values<AnyStateNode>(node.states) : [];
    const called = invokedBy(node).flatMap(
      (logic) => (isMachine(logic) ? logic : serviceOf(logic)?.asks?.flow)?.root ?? [],
    );
    return [...taken, ...[...regions, ...called].map((next) => ({ from, to: drawnAs(next) }))];
  });
  return { boxes: nodes.filter((node) => drawnAs(node) === node).map(boxOf), arrows };
}

/** A nested state is drawn as the state that it starts in, and a list as one box. A flow with no dial begins where its author has it begin. */
export function drawnAs(node: AnyStateNode): AnyStateNode {
  const start = node.type === 'compound' ? node.initial.target[0] : undefined;
  if (start) return drawnAs(start);
  const first = node.key === START_STATE ? [...node.transitions.values()].flat()[0]?.target?.[0] : undefined;
  if (first) return drawnAs(first);
  const shown: AnyStateNode | undefined = node.parent?.states.shown;
  return shown && screenOf(shown)?.kind === 'list' ? shown : node;
}

function boxOf(node: AnyStateNode): Box {
  const screen = screenOf(node);
  const isPartOfHelper =
    (screen?.kind === 'menu' && node.key === 'menu') || (screen?.kind === 'list' && node.key === 'shown');
  const name = (isPartOfHelper && node.path.length > 1 ? node.path.slice(0, -1) : node.path).join('.') || node.key;
  const label = node.tags.includes(FINISHES_SURVEY) ? `${name} (survey finished)` : name;
  const logic = invokedBy(node).find((each) => !serviceOf(each)?.concludes);
  if (isMachine(logic) && isSurveyOpening(logic))
    return { node, kind: 'flow', label: `${label}: continue or start over` };
  if (isMachine(logic)) return { node, kind: 'flow', label: isPinGate(logic) ? `${label}: PIN` : label };
  if (serviceOf(logic)?.waits) return { node, kind: 'service', label: `${label}: ${node.description}` };
  if (logic) return { node, kind: 'service', label: `${label}: ${serviceOf(logic)?.name ?? 'promise'}` };
  if (node.type === 'final' || screen?.kind === 'end') return { node, kind: 'end', label };
  return { node, kind: screen ? 'screen' : 'branch', label };
}
