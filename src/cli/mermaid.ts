import type { AnyStateMachine, AnyStateNode } from 'xstate';
import { type Box, chartOf, drawnAs } from '../engine/dialogue/chart.js';
import type { Navigation } from '../engine/flow/navigation.js';

const BRACKETS: Record<Box['kind'], readonly [string, string]> = {
  screen: ['[', ']'],
  service: ['{{', '}}'],
  flow: ['[[', ']]'],
  end: ['([', '])'],
  branch: ['{', '}'],
};

/** What begins with no dial, such as a keyword or a schedule, and the flows that it starts. */
export interface Starter {
  readonly label: string;
  readonly flows: readonly AnyStateMachine[];
}

/** A flowchart with a box for each flow. Solid edges are keys and outcomes; dotted ones lead into a flow. */
export function mermaid(
  flows: readonly AnyStateMachine[],
  navigation: Navigation,
  starters: readonly Starter[] = [],
): string {
  const charts = flows.map((flow) => ({ id: flow.id, ...chartOf(flow, navigation) }));
  const ids = new Map<AnyStateNode, string>(
    charts.flatMap(({ boxes }) => boxes).map(({ node }, index) => [node, `s${index}`]),
  );
  const groups = charts.flatMap(({ id, boxes }, index) => [
    `  subgraph f${index} [${quoted(id)}]`,
    ...boxes.map(({ node, kind, label }) => `    ${ids.get(node)}${BRACKETS[kind].join(quoted(label))}`),
    '  end',
  ]);
  const edges = charts
    .flatMap(({ arrows }) => arrows)
    .filter(({ to }) => ids.has(to))
    .map(({ from, to, trigger }) => {
      const arrow = trigger === undefined ? '-.->' : trigger ? `-->|${quoted(trigger)}|` : '-->';
      return `  ${ids.get(from)} ${arrow} ${ids.get(to)}`;
    });
  const starts = starters.flatMap(({ label, flows: started }, index) => [
    `  t${index}>${quoted(label)}]`,
    ...started.flatMap(({ root }) => ids.get(drawnAs(root)) ?? []).map((id) => `  t${index} -.-> ${id}`),
  ]);
  return ['flowchart TD', ...groups, ...edges, ...starts].join('\n');
}

/** Mermaid reads labels as Markdown and HTML, so everything but plain words goes as an entity. */
function quoted(text: string): string {
  return `"${text.replace(/[^\p{L}\p{N} ,.:()?]/gu, (character) => `#${character.codePointAt(0)};`)}"`;
}
