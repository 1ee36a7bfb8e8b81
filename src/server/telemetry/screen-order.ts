import type { AnyStateMachine, AnyStateNode } from 'xstate';
import { type Box, chartOf, drawnAs } from '../../engine/dialogue/chart.js';
import { flowsUnder } from '../../engine/dialogue/outline.js';
import { stateNodes } from '../../engine/dialogue/prepare-machine.js';
import { screenOf } from '../../engine/flow/screen.js';
import type { Program } from '../../engine/runtime/program.js';

export interface ScreenInfo {
  readonly flow: string;
  readonly label: string;
  /** It ends the dialogue. */
  readonly closing: boolean;
}

/** Every screen by its id: parent flows first, and each screen after those that lead to it. */
export function screensInOrder(program: Program): Map<string, ScreenInfo> {
  const { machines, started, resumeOffer, offerOfQuestions, navigation } = program;
  const screens = new Map<string, ScreenInfo>();
  const flows = [
    machines.values(),
    started.values(),
    [resumeOffer ?? []].flat(),
    [offerOfQuestions ?? []].flat(),
  ].flatMap(flowsUnder);
  for (const flow of flows) {
    const nodes = stateNodes(flow.root);
    for (const box of inOrder(flow, chartOf(flow, navigation))) {
      for (const node of nodes) {
        const screen = screenOf(node);
        if (!screen || drawnAs(node) !== box.node) continue;
        const label = node === box.node ? box.label : node.path.join('.');
        screens.set(node.id, { flow: flow.id, label, closing: screen.kind === 'end' });
      }
    }
  }
  return screens;
}

/** A reverse post-order, which is topological but for loops. */
function inOrder(flow: AnyStateMachine, { boxes, arrows }: ReturnType<typeof chartOf>): Box[] {
  const waiting = new Map(boxes.map((box) => [box.node, box]));
  const order: Box[] = [];
  const walk = (node: AnyStateNode): void => {
    const box = waiting.get(node);
    if (!box) return;
    waiting.delete(node);
    // Last first, so that the route written first ends up first.
    for (const { from, to } of arrows.toReversed()) if (from === node) walk(to);
    order.unshift(box);
  };
  walk(drawnAs(flow.root));
  return [...order, ...waiting.values()];
}

/** Of a screen that the app no longer has, or a forwarded code's. */
export function guessScreen(id: string): ScreenInfo {
  const [flow = id, ...path] = id.split('.');
  return { flow, label: path.join('.') || id, closing: false };
}
