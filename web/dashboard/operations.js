import { api, byId } from './dom.js';
import { moment, outOf } from './format.js';
import { attempt, button, showTable, twoLines } from './parts.js';

async function whereIs(id) {
  const { debugInfo } = await api(`../api/ussd/debug/${encodeURIComponent(id)}`);
  return `${debugInfo.phone} is at ${debugInfo.state} on ${debugInfo.gateway}, at hop ${debugInfo.hops}.`;
}

export function showSessions({ activeSessions, count }) {
  const inspect = (id) =>
    button('Inspect', `session-${id}`, `Inspect ${id}`, () => attempt('session', () => whereIs(id)));
  const columns = [
    [`${outOf(activeSessions.length, count)} open`, (id) => id, 'wide'],
    ['', inspect, 'number'],
  ];
  showTable('sessions', 'Live sessions', activeSessions, columns, 'Nobody is in a dialogue.');
}

const RUN_STATES = { created: 'waiting', retry: 'to be tried again', active: 'running', completed: 'done' };

export function showSchedules({ schedules }) {
  const next = ({ isActive, nextRunAt }) => (isActive ? moment(nextRunAt) : 'No worker runs it');
  const last = ({ lastRun }) =>
    lastRun ? twoLines(moment(lastRun.at), RUN_STATES[lastRun.state] ?? lastRun.state) : 'None yet';
  const columns = [
    ['Job', ({ name, cron, timeZone }) => twoLines(name, `${cron} · ${timeZone}`), 'wide'],
    ['Last run', last, 'number'],
    ['Next run', next, 'number'],
  ];
  byId('schedules-card').hidden = schedules.length === 0;
  showTable('schedules', 'Scheduled jobs', schedules, columns, '');
}

export function showJobs({ jobs, count }, refresh) {
  const retry = ({ id, name }) =>
    button('Retry', `job-${id}`, `Retry ${name}`, () =>
      attempt('job', async () => {
        await api(`../api/jobs/${id}/retry`, 'POST');
        refresh();
        return `${name} is queued again.`;
      }),
    );
  const describe = ({ name, createdAt, attempts, error }) =>
    twoLines(name, `${moment(createdAt)} · attempt ${attempts} · ${error ?? 'no message'}`);
  const columns = [
    [`${outOf(jobs.length, count)} failed`, describe, 'wide'],
    ['', retry, 'number'],
  ];
  showTable('jobs', 'Failed jobs', jobs, columns, 'No job has failed.');
}
