import { byId, html } from './dom.js';
import { meter, show } from './parts.js';

const COUNTS = { reached: 'Reached', dropped: 'Dropped', exited: 'Exited', invalid: 'Invalid', resumed: 'Resumed' };

const visitsOf = ({ reached, resumed }) => reached + resumed;

function screenRow(row, most) {
  const visits = visitsOf(row);
  const lost = row.dropped + row.exited;
  const remark = row.closing
    ? 'end'
    : lost > 0
      ? `${Math.round((100 * lost) / Math.max(visits, lost))}% left here`
      : '';
  const name = html('div', { class: 'name' }, html('span', {}, row.label), ' ', html('small', {}, remark));
  const bar = meter([(visits - lost) / most, 'main'], [row.exited / most, 'quiet'], [row.dropped / most, 'alarm']);
  const cells = Object.keys(COUNTS).map((count) =>
    html('td', { class: row[count] ? 'number' : 'number zero', 'data-count': count }, String(row[count])),
  );
  return html(
    'tr',
    { 'data-screen': row.screen },
    html('th', { scope: 'row', title: row.screen }, name, bar),
    ...cells,
  );
}

function funnel({ flow, screens }) {
  const most = Math.max(...screens.map(visitsOf), 1);
  const head = Object.values(COUNTS).map((name) => html('th', { scope: 'col', class: 'number' }, name));
  const table = html(
    'table',
    { 'aria-label': flow },
    html('thead', {}, html('tr', {}, html('th', { scope: 'col' }, 'Screen'), ...head)),
    html('tbody', {}, ...screens.map((row) => screenRow(row, most))),
  );
  return html('section', { class: 'card funnel' }, html('h3', {}, flow), table);
}

export function showFunnels({ flows }) {
  const visited = flows.filter(({ screens }) => screens.some(visitsOf));
  const others = flows.filter((flow) => !visited.includes(flow));
  // With no callers yet, the empty funnels are all there is to show.
  const [open, folded] = visited.length > 0 ? [visited, others] : [others, []];
  show('funnels', ...open.map(funnel));
  show('unvisited-funnels', ...folded.map(funnel));
  byId('unvisited').hidden = folded.length === 0;
  byId('unvisited-title').textContent = `Flows that nobody reached (${folded.length})`;
}
