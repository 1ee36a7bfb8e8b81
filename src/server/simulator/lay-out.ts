import dagre, { type Edge } from '@dagrejs/dagre';
import type { AnyStateMachine } from 'xstate';
import { chartOf, drawnAs } from '../../engine/dialogue/chart.js';
import type { Navigation } from '../../engine/flow/navigation.js';

// The page draws in a monospace font, so a text's width follows from its length.
const BOX_CHARACTER = 7.3;
const LABEL_CHARACTER = 6.1;
const LONGEST_LABEL = 26;

const shortened = (text: string): string =>
  text.length > LONGEST_LABEL ? `${text.slice(0, LONGEST_LABEL - 1)}…` : text;

/** One flow's statechart, with a place for each box and arrow. */
export function layOut(flow: AnyStateMachine, navigation: Navigation): object {
  const { boxes, arrows } = chartOf(flow, navigation);
  const graph = new dagre.graphlib.Graph().setGraph({
    nodesep: 18,
    ranksep: 30,
    edgesep: 14,
    marginx: 12,
    marginy: 12,
  });
  const start = drawnAs(flow.root);
  for (const { node, kind, label } of boxes)
    graph.setNode(node.id, {
      id: node.id,
      kind,
      label,
      first: node === start,
      width: label.length * BOX_CHARACTER + 24,
      height: 30,
    });
  // Dagre puts the last arrow out of a box leftmost.
  for (const { from, to, trigger = '' } of arrows.filter(({ to }) => to.machine === flow).reverse()) {
    const full = [trigger, graph.edge(from.id, to.id)?.full].filter(Boolean).join(', ');
    const label = shortened(full);
    graph.setEdge(from.id, to.id, { full, label, labelpos: 'c', width: label.length * LABEL_CHARACTER, height: 14 });
  }
  dagre.layout(graph);
  const { width, height } = graph.graph();
  return {
    width,
    height,
    boxes: graph.nodes().map((id: string) => graph.node(id)),
    arrows: graph.edges().map((edge: Edge) => graph.edge(edge)),
  };
}
