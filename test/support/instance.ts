import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createServer, loadSettings } from 'starhash';
import { inject, onTestFinished } from 'vitest';
import { until } from './servers.js';
import { THRIFTY_NODE } from './thrifty-node.js';

export const ROOT = join(import.meta.dirname, '../..');

/** The longest that a gateway may be given. PIN hashes have a low priority, and take seconds on a busy machine. */
export const LONG_DEADLINE_MS = 20_000;

export function tempFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'starhash-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Runs the real command, compiled, in a process of its own. It starts in test/, out of reach of a developer's `.env`. */
export function starhash(args, env = {}) {
  const built = inject('compiled');
  const given = args.map((arg) => arg.replace(/^(fixtures\/.*)\.ts$/, join(built, 'out/test/$1.js')));
  const child = spawn(process.execPath, [...THRIFTY_NODE, join(built, 'dist/cli/main.js'), ...given], {
    cwd: join(ROOT, 'test'),
    env: { PATH: process.env.PATH, PORT: '0', LOG_FORMAT: 'json', ...env },
  });
  const run = {
    child,
    stdout: '',
    output: '',
    exited: once(child, 'close').then(([code]) => code),
    async kill(signal = 'SIGKILL') {
      child.kill(signal);
      return run.exited;
    },
  };
  child.stdout.on('data', (data) => (run.stdout += data));
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (run.output += data));
  onTestFinished(() => run.kill());
  return run;
}

export const MEMBERS_APP = 'fixtures/members-app.ts';

export async function startInstance(env, app = MEMBERS_APP) {
  const run = starhash(['serve', '--app', app], env);
  const url = await until(() => {
    if (run.child.exitCode !== null) throw new Error(`The server stopped:\n${run.output}`);
    return /"url":"([^"]+)"/.exec(run.output)?.[1];
  }, 'the server to listen');
  return Object.assign(run, { url });
}

/** A server in this process. The caller closes it. */
export async function openServer(app, env, options = {}) {
  const lines = [];
  const settings = loadSettings({
    PORT: '0',
    LOG_LEVEL: 'debug',
    RATE_LIMIT_PER_MINUTE: '0',
    PHONE_DIALS_PER_MINUTE: '0',
    GATEWAY_DEADLINE_MS: String(LONG_DEADLINE_MS),
    ...env,
  });
  const server = await createServer(app, { settings, logTo: { write: (line) => lines.push(line) }, ...options });
  return { ...server, url: await server.listen(), logged: () => lines.join('') };
}

/** A server in this process, for one test. */
export async function serve(app, env, options) {
  const server = await openServer(app, env, options);
  onTestFinished(server.close);
  return server;
}

let sessions = 0;

/** A gateway's side of one CON/END dialogue, whose hops may go to any server. */
export function conEnd(phoneNumber = '+233241234567') {
  const sessionId = `session-${process.pid}-${++sessions}`;
  const entries = [];
  const post = async ({ url }) => {
    const body = JSON.stringify({ sessionId, serviceCode: '*1234#', phoneNumber, text: entries.join('*') });
    const headers = { 'content-type': 'application/json' };
    return (await fetch(`${url}/api/ussd`, { method: 'POST', headers, body })).text();
  };
  return {
    sessionId,
    entries,
    post,
    /** Dials if need be, then sends each entry. */
    async send(server, ...typed) {
      let reply = entries.length === 0 ? await post(server) : undefined;
      for (const entry of typed) {
        entries.push(entry);
        reply = await post(server);
      }
      return reply;
    },
  };
}
