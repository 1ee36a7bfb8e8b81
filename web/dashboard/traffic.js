import { chart } from './chart.js';
import { byId, html } from './dom.js';
import { duration, percent, short, whole } from './format.js';
import { show } from './parts.js';

const ifAny = (name) => (stats) => (stats.responses > 0 ? stats[name] : undefined);

const charts = [
  chart({
    title: 'Rate',
    format: short,
    floor: 0.1,
    series: [{ name: 'Requests a second', tone: 'main', value: (stats) => stats.req_rate }],
  }),
  chart({
    title: 'Errors a minute',
    format: whole,
    floor: 4,
    series: [
      { name: 'Failed hops', tone: 'alarm', value: (stats) => stats.failed_hops },
      { name: '5xx', tone: 'second', value: (stats) => stats.server_error },
      { name: '4xx', tone: 'caution', value: (stats) => stats.client_error },
    ],
  }),
  chart({
    title: 'Latency',
    format: duration,
    series: [
      { name: 'Mean', tone: 'main', value: ifAny('avg_time') },
      { name: '95th percentile', tone: 'second', value: ifAny('p95_time') },
    ],
  }),
  chart({
    title: 'Apdex',
    format: (score) => score.toFixed(2),
    series: [{ name: 'Score', tone: 'main', value: ifAny('apdex_score') }],
  }),
];
byId('charts').append(...charts.map(({ card }) => card));

function tile(name, value, detail, isBad) {
  return html(
    'div',
    { class: 'card', 'data-tile': name },
    html('dt', {}, name),
    html('dd', { class: isBad ? 'figure bad' : 'figure' }, value),
    html('dd', { class: 'muted' }, detail),
  );
}

export function showTraffic({ timeline: { settings, data }, startts, all, sys, queue }) {
  const minutes = Object.entries(data).map(([id, { stats }]) => {
    const time = id * settings.bucket_duration;
    return { time, stats: time + settings.bucket_duration > startts ? stats : undefined };
  });
  for (const { update } of charts) update(minutes);

  const sum = (name) => minutes.reduce((total, { stats }) => total + (stats?.[name] ?? 0), 0);
  const count = sum('responses');
  const faults = sum('failed_hops') + sum('server_error');
  const slowest = Math.max(...minutes.map(({ stats }) => stats?.max_time ?? 0));
  const apdex = (sum('apdex_satisfied') + sum('apdex_tolerated') / 2) / count;
  show(
    'tiles',
    tile('Requests', whole(count), `${short(all.req_rate)} a second now`),
    tile(
      'Errors',
      percent(sum('errors') + sum('failed_hops'), count),
      `${whole(sum('failed_hops'))} in hops, ${whole(sum('errors'))} in HTTP`,
      faults > 0,
    ),
    tile('Mean latency', count ? duration(sum('total_time') / count) : '–', `slowest ${duration(slowest)}`),
    tile('Apdex', count ? apdex.toFixed(2) : '–', `satisfied within ${duration(all.apdex_threshold)}`, apdex < 0.7),
    queue
      ? tile('Jobs due', whole(queue.due), `${whole(queue.active)} running, ${whole(queue.failed)} failed`)
      : tile('Jobs due', '–', 'no database', true),
    tile('Memory', `${short(sys.rss / 2 ** 20)} MiB`, `CPU ${Math.round(sys.cpu)}%`),
  );
}
