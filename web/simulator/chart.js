import { api, byId, html, svg } from './dom.js';

// Below this the labels cannot be read, so the chart scrolls.
const SMALLEST_SCALE = 0.8;
const CORNERS = { end: 15, service: 0 };

let layouts = new Map();
let running = [];
const seen = new Set();

/** A smooth line that leaves the first point, bends round the others, and meets the last. */
function curve([first, ...rest]) {
  const bends = rest.slice(0, -1).map((point, index) => {
    const next = rest[index + 1];
    const end = index === rest.length - 2 ? next : { x: (point.x + next.x) / 2, y: (point.y + next.y) / 2 };
    return `Q${point.x},${point.y} ${end.x},${end.y}`;
  });
  return `M${first.x},${first.y} ${bends.join(' ')}`;
}

function arrow({ points, label, full, x, y }) {
  const line = svg('path', { d: curve(points), 'marker-end': 'url(#head)' });
  return svg(
    'g',
    { class: 'arrow' },
    line,
    ...(label ? [svg('text', { x, y, class: 'label' }, label, svg('title', {}, full))] : []),
  );
}

function box({ id, kind, label, x, y, width, height }, lit) {
  const mark = lit.includes(id) ? 'lit' : seen.has(id) ? 'seen' : '';
  return svg(
    'g',
    { class: `box ${kind} ${mark}`, 'data-state': id },
    svg('rect', { x: x - width / 2, y: y - height / 2, width, height, rx: CORNERS[kind] ?? 6 }),
    svg('text', { x, y }, label),
  );
}

export async function drawFlow(flow) {
  byId('flow').value = flow;
  const crumbs = running.map(({ flow: id }) => {
    const button = html('button', { type: 'button', 'aria-current': id === flow }, id);
    button.addEventListener('click', () => drawFlow(id));
    return button;
  });
  byId('trail').replaceChildren(...crumbs.flatMap((crumb, index) => (index ? [html('span', {}, '›'), crumb] : crumb)));

  if (!layouts.has(flow)) layouts.set(flow, await api(`chart?flow=${encodeURIComponent(flow)}`));
  if (byId('flow').value !== flow) return;
  const { width, height, boxes, arrows } = layouts.get(flow);
  const lit = running.findLast((each) => each.flow === flow)?.states ?? [];
  const frame = byId('chart');
  const scale = Math.max(SMALLEST_SCALE, Math.min(1.15, frame.clientWidth / width, frame.clientHeight / height));
  const head = { id: 'head', viewBox: '0 0 8 8', refX: 8, refY: 4, markerWidth: 7, markerHeight: 7, orient: 'auto' };
  const size = {
    viewBox: `0 0 ${width} ${height}`,
    width: Math.floor(width * scale),
    height: Math.floor(height * scale),
  };
  frame.replaceChildren(
    svg(
      'svg',
      { ...size, role: 'img', 'aria-label': `The flow ${flow}${lit.length ? `, now at ${lit.join(', ')}` : ''}` },
      svg('marker', head, svg('path', { d: 'M0,0 L8,4 L0,8 z' })),
      ...arrows.map(arrow),
      ...boxes.map((each) => box(each, lit)),
    ),
  );
  const centre = boxes.find(({ id }) => lit.includes(id)) ?? boxes.find(({ first }) => first);
  frame.scrollTo(centre.x * scale - frame.clientWidth / 2, centre.y * scale - frame.clientHeight / 2);
}

export function showFlows(flows) {
  running = flows;
  for (const state of flows.flatMap(({ states }) => states)) seen.add(state);
  // Where a PIN is asked for says more than the gate's own states do.
  return drawFlow(flows.findLast(({ isGate }) => !isGate)?.flow ?? byId('flow').value);
}

export const forgetVisits = () => seen.clear();

export function forgetCharts() {
  layouts = new Map();
}
