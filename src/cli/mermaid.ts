import type { AnyStateMachine, AnyStateNode } from 'xstate';
import type { Navigation } from '../engine/dialogue/navigation.js';
import { invokedBy, isMachine, stateNodes } from '../engine/dialogue/prepare-machine.js';
import { isPinGate } from '../engine/flow/pin-gate.js';
import { screenOf } from '../engine/flow/screen.js';
import { transitionsOf, triggerOf } from '../engine/outline.js';
import { serviceOf } from '../engine/services/service.js';

/** A flowchart with a box for each flow. Solid edges are keys and outcomes; dotted ones lead into a flow. */
export function mermaid(flows: readonly AnyStateMachine[], navigation: Navigation): string {
  const ids = new Map<AnyStateNode, string>();
  const idOf = (node: AnyStateNode): string => {
    const drawn = drawnAs(node);
    if (!ids.has(drawn)) ids.set(drawn, `s${ids.size}`);
    return ids.get(drawn) as string;
  };
  const boxes: string[] = [];
  const edges: string[] = [];
  for (const [index, flow] of flows.entries()) {
    boxes.push(`  subgraph f${index} [${quoted(flow.id)}]`);
    for (const node of stateNodes(flow.root)) {
      if (drawnAs(node) === node) boxes.push(`    ${idOf(node)}${shapeOf(node)}`);
      for (const transition of transitionsOf(node)) {
        const trigger = triggerOf(transition, Object.values(navigation));
        const arrow = trigger ? `-->|${quoted(trigger)}|` : '-->';
        for (const target of transition.target ?? [node]) {
          const isItemsLoaded = target !== node && idOf(target) === idOf(node);
          if (!isItemsLoaded) edges.push(`  ${idOf(node)} ${arrow} ${idOf(target)}`);
        }
      }
      const regions = node.type === 'parallel' ? Object.values<AnyStateNode>(node.states) : [];
      const called = invokedBy(node).flatMap((logic) => (isMachine(logic) && flows.includes(logic) ? logic.root : []));
      for (const next of [...regions, ...called]) edges.push(`  ${idOf(node)} -.-> ${idOf(next)}`);
    }
    boxes.push('  end');
  }
  return ['flowchart TD', ...boxes, ...edges].join('\n');
}

/** A nested state is drawn as the state that it starts in, and a list as one box. */
function drawnAs(node: AnyStateNode): AnyStateNode {
  const start = node.type === 'compound' ? node.initial.target[0] : undefined;
  if (start) return drawnAs(start);
  const shown: AnyStateNode | undefined = node.parent?.states.shown;
  return shown && screenOf(shown)?.kind === 'list' ? shown : node;
}

function shapeOf(node: AnyStateNode): string {
  const screen = screenOf(node);
  const isPartOfHelper =
    (screen?.kind === 'menu' && node.key === 'menu') || (screen?.kind === 'list' && node.key === 'shown');
  const name = (isPartOfHelper && node.path.length > 1 ? node.path.slice(0, -1) : node.path).join('.') || node.key;
  const [logic] = invokedBy(node);
  if (isMachine(logic)) return `[[${quoted(isPinGate(logic) ? `${name}: PIN` : name)}]]`;
  if (logic) return `{{${quoted(`${name}: ${serviceOf(logic)?.name ?? 'promise'}`)}}}`;
  if (node.type === 'final' || screen?.kind === 'end') return `([${quoted(name)}])`;
  return screen ? `[${quoted(name)}]` : `{${quoted(name)}}`;
}

/** Mermaid reads labels as Markdown and HTML, so everything but plain words goes as an entity. */
function quoted(text: string): string {
  return `"${text.replace(/[^\p{L}\p{N} ,.:()?]/gu, (character) => `#${character.codePointAt(0)};`)}"`;
}
