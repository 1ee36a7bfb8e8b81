import { readdirSync, readFileSync } from 'node:fs';

const MICROSECONDS_PER_TICK = 10_000;

function statOf(pid: string): { pid: string; name: string; parent: string; ticks: number } | undefined {
  try {
    const [, name = '', rest = ''] = /\((.*)\) (.*)/s.exec(readFileSync(`/proc/${pid}/stat`, 'utf8')) ?? [];
    const fields = rest.split(' ');
    // Its own time, and that of the children that it has seen end.
    return {
      pid,
      name,
      parent: fields[1] ?? '',
      ticks: fields.slice(11, 15).reduce((sum, each) => sum + Number(each), 0),
    };
  } catch {
    return undefined;
  }
}

/** The CPU time so far of the PostgreSQL and Redis that this process has started. NaN but on Linux. */
export function storeCpuUs(): number {
  if (process.platform !== 'linux') return Number.NaN;
  const all = readdirSync('/proc').flatMap((pid) => (/^\d+$/.test(pid) && statOf(pid)) || []);
  const stores = all.filter(({ name }) => /^(postgres|redis-server)/.test(name));
  const own = new Set([
    String(process.pid),
    ...stores.filter(({ parent }) => parent === String(process.pid)).map(({ pid }) => pid),
  ]);
  return (
    stores.filter(({ parent }) => own.has(parent)).reduce((sum, { ticks }) => sum + ticks, 0) * MICROSECONDS_PER_TICK
  );
}
