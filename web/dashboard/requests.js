import { html } from './dom.js';
import { duration, moment, whole } from './format.js';
import { meter, showTable, twoLines } from './parts.js';

const STAGES = {
  load: 'Load the session',
  flow: 'Run the flow',
  services: 'Wait for services',
  store: 'Store the session',
};

const flagged = (text, isBad) => html('span', { class: isBad ? 'bad' : '' }, text);

function whatHappened({ hop }) {
  if (!hop) return '';
  const screens = [...new Set([hop.from, hop.to])].filter(Boolean).join(' → ');
  const services = hop.services.map(({ service, ms }) => `${service} ${duration(ms)}`);
  return [screens, ...services].filter(Boolean).join(' · ');
}

const REQUEST = [
  ['When', ({ startts }) => moment(startts), 'tight muted'],
  ['Request', (record) => twoLines(`${record.method} ${record.path}`, whatHappened(record)), 'wide'],
  ['Result', ({ hop, http, failed }) => flagged(hop?.result ?? String(http.response.code), failed)],
  ['Time', ({ responsetime }) => duration(responsetime), 'number'],
];

const TIMES = [
  ['Mean', ({ avg_time }) => duration(avg_time), 'number'],
  ['95th', ({ p95_time }) => duration(p95_time), 'number'],
];

export function showRequests({ lasterrors, longestreq, hops, services }) {
  showTable('errors', 'Last errors', lasterrors.toReversed(), REQUEST, 'No request has failed.');
  showTable('slowest', 'Slowest requests', longestreq, REQUEST, 'No requests yet.');

  const stage = ({ name, avg_time }) => html('div', {}, STAGES[name], meter([avg_time / hops.avg_time, 'main']));
  const stages = hops.count ? Object.entries(hops.stages).map(([name, times]) => ({ name, ...times })) : [];
  showTable('stages', 'Time by stage', stages, [['Stage', stage, 'wide'], ...TIMES], 'No hops yet.');
  showTable(
    'results',
    'Hops by result',
    hops.results.toSorted((a, b) => b.count - a.count),
    [
      ['Result', ({ result, failed }) => flagged(result, failed)],
      ['Gateway', ({ gateway }) => gateway],
      ['Hops', ({ count }) => whole(count), 'number'],
    ],
    '',
  );
  showTable(
    'services',
    'Services',
    services.toSorted((a, b) => b.errors - a.errors || b.calls - a.calls),
    [
      ['Service', ({ service, kind }) => twoLines(service, kind), 'wide'],
      ['Calls', ({ calls }) => whole(calls), 'number'],
      ['Errors', ({ errors }) => flagged(whole(errors), errors > 0), 'number'],
      ...TIMES,
    ],
    'No service has been called.',
  );
}
