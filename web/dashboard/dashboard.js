import { api, byId } from './dom.js';
import { age, moment } from './format.js';
import { showFunnels } from './funnels.js';
import { refreshMaintenance } from './maintenance.js';
import { showJobs, showSchedules, showSessions } from './operations.js';
import { showRequests } from './requests.js';
import { showTraffic } from './traffic.js';
import { refreshBlockedFlows, refreshWrites, showWriteCounts } from './writes.js';

const SLOW_COUNT_MS = 250;
let sessionsDue = 0;

const REFRESH_MS = 5000;

async function refreshStats() {
  const stats = await api('../stats?fields=timeline,lasterrors,longestreq,hops,services,queue,writes');
  const { bucket_duration: bucketMs, length } = stats.timeline.settings;
  const span = bucketMs * length === 3_600_000 ? 'hour' : age(bucketMs * length);
  byId('instance').textContent =
    `The last ${span} of ${stats.name} on ${stats.hostname}, up since ${moment(stats.startts)}`;
  byId('simulator').setAttribute('href', `${'../'.repeat(stats.basePath.split('/').length)}simulator/`);
  showTraffic(stats);
  showRequests(stats);
  showWriteCounts(stats.writes);
}

async function refreshFunnels() {
  const days = byId('days').value;
  const funnels = await api(`../api/funnels?days=${days}`);
  return days === byId('days').value ? showFunnels(funnels) : refreshFunnels();
}

const PARTS = {
  traffic: refreshStats,
  writes: refreshWrites,
  blocked: refreshBlockedFlows,
  funnels: refreshFunnels,
  async sessions() {
    const start = Date.now();
    if (start < sessionsDue) return;
    showSessions(await api('../api/ussd/sessions?limit=20'));
    // Counting them reads every key of the store, so the longer that takes, the less often it is done.
    const ms = Date.now() - start;
    sessionsDue = ms > SLOW_COUNT_MS ? start + ms * 100 : 0;
  },
  jobs: async () => showJobs(await api('../api/jobs?limit=20'), () => refresh('jobs')),
  schedules: async () => showSchedules(await api('../api/schedules')),
  maintenance: refreshMaintenance,
};

const loading = new Set();
const problems = new Map();
let paused = false;

/** Each part loads by itself, so the traffic still shows while the database is away. */
async function refresh(part) {
  if (loading.has(part)) return;
  loading.add(part);
  await PARTS[part]().then(
    () => problems.delete(part),
    (error) => problems.set(part, error instanceof TypeError ? 'The server does not answer.' : error.message),
  );
  loading.delete(part);
  const text = `Not up to date: ${[...problems.keys()].sort().join(', ')}. ${[...new Set(problems.values())].join(' ')}`;
  byId('problem').hidden = problems.size === 0;
  if (byId('problem').textContent !== text) byId('problem').textContent = text;
}

function refreshAll() {
  if (!paused && !document.hidden) for (const part of Object.keys(PARTS)) refresh(part);
}

byId('pause').addEventListener('click', () => {
  paused = !paused;
  byId('pause').textContent = paused ? 'Resume updates' : 'Pause updates';
  refreshAll();
});
byId('days').addEventListener('change', () => refresh('funnels'));
byId('write-state').addEventListener('change', () => refresh('writes'));
byId('settling').addEventListener('settled', () => {
  refresh('writes');
  refresh('traffic');
});
document.addEventListener('visibilitychange', refreshAll);
setInterval(refreshAll, REFRESH_MS);
refreshAll();
