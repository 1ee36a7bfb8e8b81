import { api, byId, html } from './dom.js';
import { age, outOf, whole } from './format.js';
import { attempt, button, showTable, twoLines } from './parts.js';
import { openSettling } from './settle.js';
import { stateOf } from './write-state.js';

export function showWriteCounts(writes) {
  const counts = Object.entries(writes?.states ?? {}).filter(([, count]) => count > 0);
  const summary = counts.map(([state, count]) => `${whole(count)} ${state}`).join(', ');
  byId('write-counts').textContent = summary
    ? `All instances: ${summary}. The oldest began ${age(writes.oldestSeconds * 1000)} ago.`
    : 'All instances';
}

export async function refreshWrites() {
  const state = byId('write-state').value;
  const { writes, count } = await api(`../api/writes?state=${state}&limit=100`);
  if (state !== byId('write-state').value) return refreshWrites();
  const settle = ({ id, service, phone }) =>
    button('Settle…', `write-${id}`, `Settle ${service} of ${phone}`, () => attempt('write', () => openSettling(id)));
  const columns = [
    [`${outOf(writes.length, count)} ${state}`, stateOf, 'tight'],
    [
      'Service',
      ({ service, heldBecause, error, unreadable }) => twoLines(service, heldBecause ?? error ?? unreadable),
      'wide',
    ],
    ['Key', ({ key }) => html('code', {}, key), 'write-key'],
    ['Phone', ({ phone }) => phone, 'tight'],
    ['Age', ({ begunAt }) => age(Date.now() - Date.parse(begunAt)), 'number'],
    ['', settle, 'number'],
  ];
  const whenEmpty = state === 'unsettled' ? 'Every write is settled.' : `No write is ${state}.`;
  showTable('writes', 'Unsettled writes', writes, columns, whenEmpty);
}

export async function refreshBlockedFlows() {
  const { flows } = await api('../api/blocked-flows');
  byId('blocked-card').hidden = flows.length === 0;
  const columns = [
    ['Flows', ({ count }) => whole(count), 'tight'],
    ['Where they wait', ({ flow, state, service }) => twoLines(`${flow}.${state}`, service), 'tight'],
    ['Why, and the fix', ({ why, fix }) => twoLines(why, html('code', {}, fix)), 'wide'],
  ];
  showTable('blocked', 'Waiting flows that this release cannot take', flows, columns, '');
}
