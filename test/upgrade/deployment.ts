import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, inject } from 'vitest';
import { LONG_DEADLINE_MS } from '../support/instance.js';
import { until } from '../support/servers.js';
import { query, sharedSettings } from '../support/stores.js';
import { openBank } from './bank.js';
import { Caller } from './caller.js';

const SHORT_DEADLINE_MS = 6000;

export const MENU = { plain: '1', idempotent: '2', voucher: '3', newPin: '4', card: '5', join: '6', order: '7' };
export const YES = '1';
export const CONTINUE = '1';
export const BACK = '0';
export const SENT = 'END Sent 50 to Ama.';
export const UNCONFIRMED = 'END We could not confirm your request. Please check before you try again.';
export const BY_SMS = 'END We have your request. Its result comes by SMS.';

/** Gives the build of an app of test/fixtures: on a released commit for `old`, and otherwise on today's code. */
export function releasesSince(commit, app = 'upgrade-app') {
  return (name) => {
    const folder = inject(name === 'old' ? commit : 'compiled');
    return { folder, command: join(folder, 'dist/cli/main.js'), app: join(folder, `out/test/fixtures/${app}.js`) };
  };
}

/** One database, one bank and one clock for a suite, and the instances that it starts on them. */
export function deployment(releases, { redis }) {
  const running = [];
  let folder;
  let bank;
  let env;
  let aheadMs = 0;
  let callers = 0;

  function moveClock(ms) {
    aheadMs += ms;
    writeFileSync(join(folder, 'next'), String(aheadMs));
    renameSync(join(folder, 'next'), env.CLOCK_FILE);
  }

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'starhash-upgrade-'));
    bank = await openBank();
    env = {
      ...(await sharedSettings({ redis })),
      PORT: '0',
      LOG_FORMAT: 'json',
      ZM_SERVICE_CODES: '*1234#,*5678#',
      RATE_LIMIT_PER_MINUTE: '0',
      GATEWAY_DEADLINE_MS: String(LONG_DEADLINE_MS),
      GATEWAY_AFRICASTALKING_DEADLINE_MS: String(SHORT_DEADLINE_MS),
      PAYMENT_DELAY_SECONDS: '0',
      BANK_URL: bank.url,
      CLOCK_FILE: join(folder, 'clock'),
    };
    moveClock(0);
  });

  afterAll(async () => {
    await Promise.all(running.map((kill) => kill()));
    bank?.close();
    rmSync(folder, { recursive: true, force: true });
  });

  async function start(name, { worker, env: own }) {
    const release = releases(name);
    // An instance with a channel to its parent stops when that dies.
    const child = fork(release.command, ['serve', '--app', release.app], {
      cwd: release.folder,
      env: { ...env, ...own, RELEASE: name, WORKER_ENABLED: String(worker) },
      execArgv: [],
      silent: true,
    });
    const exited = once(child, 'exit');
    const kill = () => {
      child.kill('SIGKILL');
      return exited;
    };
    running.push(kill);
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (output += data));
    const url = await until(() => {
      if (child.exitCode !== null) throw new Error(`The ${name} instance stopped:\n${output}`);
      return /"url":"([^"]+)"/.exec(output)?.[1];
    }, `the ${name} instance to listen`);
    return { url, kill, pause: () => child.kill('SIGSTOP'), wake: () => child.kill('SIGCONT') };
  }

  const sql = (text) => query(env.DATABASE_URL, text);
  return {
    start,
    sql,
    newCaller: () => new Caller(`+${233_241_000_000 + ++callers}`, bank, env.DATABASE_URL),
    /** Time passes on every instance, until whoever has begun a write is taken to be dead. */
    outlastLeases: () => moveClock(LONG_DEADLINE_MS),
    /** The same for the jobs that a killed worker had in hand. */
    outlastJobLeases: () =>
      sql("update starhash_jobs.job set started_on = now() - interval '1 minute' where state = 'active'"),
    /** Resolves when no job is left. The one that sends a result by SMS is not made to wait out its hop's time. */
    finishJobs: () =>
      until(async () => {
        await sql("update starhash_jobs.job set start_after = now() where state = 'created'");
        return (await sql("select 1 from starhash_jobs.job where state < 'completed'")).length === 0;
      }, 'the jobs to finish'),
  };
}
