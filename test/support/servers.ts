import { execFileSync, spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { homedir, tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const DEBIAN_POSTGRES = '/usr/lib/postgresql';
// Where .ci/run puts it.
const MONGODB = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'starhash/mongodb/bin');

export function findProgram(name) {
  const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES).sort().reverse() : [];
  const folders = [
    ...process.env.PATH.split(delimiter),
    '/usr/sbin',
    MONGODB,
    ...versions.map((v) => join(DEBIAN_POSTGRES, v, 'bin')),
  ];
  return folders.map((folder) => join(folder, name)).find(existsSync);
}

// Below the ports that the kernel hands out, one of which any process may get while a server starts or is down.
let nextPort = randomInt(20_000, 32_000);

export async function freePort() {
  for (;;) {
    const port = nextPort++;
    const server = createServer();
    try {
      await once(server.listen(port, '127.0.0.1'), 'listening');
    } catch (error) {
      if (error.code === 'EADDRINUSE') continue;
      throw error;
    }
    await once(server.close(), 'close');
    return port;
  }
}

/** Polls until `check` gives something truthy. The limit catches hangs and does not measure speed. */
export async function until(check, what = String(check), limitMs = 60_000) {
  for (const end = Date.now() + limitMs; Date.now() < end; await sleep(25)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`Gave up waiting for ${what}`);
}

/** Empty where there is no /proc. PostgreSQL's children then end by themselves, a little after their parent. */
function childrenOf(pid) {
  const file = `/proc/${pid}/task/${pid}/children`;
  return existsSync(file) ? readFileSync(file, 'utf8').split(' ').filter(Boolean).map(Number) : [];
}

/** A private server on loopback, which a test may stop, kill, start, pause and resume. */
export async function daemon({ program, args, ready, stopSignal, folder, env, user = {} }) {
  let child;
  const server = {
    async start() {
      let output = '';
      child = spawn(program, args, { ...user, env, cwd: folder, stdio: ['ignore', 'pipe', 'pipe'] });
      for (const stream of [child.stdout, child.stderr])
        stream.on('data', (data) => (output = (output + data).slice(-4000)));
      await until(() => {
        if (child.exitCode !== null) throw new Error(`${program} stopped:\n${output}`);
        return ready instanceof RegExp ? ready.test(output) : ready();
      }, program);
    },
    async stop() {
      if (child.exitCode !== null || child.signalCode) return;
      child.kill('SIGCONT');
      child.kill(stopSignal);
      await once(child, 'exit');
    },
    /** A crash: neither the server nor its children get to tidy up. */
    async kill() {
      if (child.exitCode !== null || child.signalCode) return;
      // While it is stopped it neither forks nor reaps, so the ids stay those of its children.
      child.kill('SIGSTOP');
      for (const pid of childrenOf(child.pid)) {
        try {
          process.kill(pid, 'SIGKILL');
        } catch (error) {
          if (error.code !== 'ESRCH') throw error;
        }
      }
      child.kill('SIGKILL');
      await once(child, 'exit');
    },
    pause: () => child.kill('SIGSTOP'),
    resume: () => child.kill('SIGCONT'),
    async remove() {
      await server.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await server.start();
  return server;
}

/** A folder for a server that refuses to run as root, and the user to run it as. */
export function unprivilegedFolder(name) {
  const folder = mkdtempSync(join(tmpdir(), `starhash-${name}-`));
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody']));
  const user = process.getuid?.() === 0 ? { uid: id('-u'), gid: id('-g') } : {};
  if (user.uid) chownSync(folder, user.uid, user.gid);
  return { folder, user };
}

/** `standbyOf` is the URL of a server to follow. With `tls`, it has a certificate of its own making, whose path is `ca`. */
export async function startPostgres({ durable = false, standbyOf = '', tls = false } = {}) {
  const { folder, user } = unprivilegedFolder('postgres');
  const run = (program, ...args) => execFileSync(findProgram(program), args, { ...user, cwd: folder, stdio: 'pipe' });
  if (standbyOf) run('pg_basebackup', '-D', folder, '-d', standbyOf, '-R', '--no-sync', '-c', 'fast');
  else run('initdb', '-D', folder, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync');
  const ca = tls && makeCertificate(folder, user);
  const port = await freePort();
  const server = await daemon({
    program: findProgram('postgres'),
    args: [
      '-D',
      folder,
      '-p',
      port,
      '-h',
      '127.0.0.1',
      '-k',
      '',
      '-N',
      '300',
      ...(durable ? [] : ['-F']),
      ...(tls ? ['-l'] : []),
    ],
    ready: /ready to accept (read-only )?connections/,
    stopSignal: 'SIGINT',
    folder,
    user,
  });
  return { ...server, ca, url: `postgres://postgres@127.0.0.1:${port}/postgres` };
}

/** Writes server.crt and server.key for `localhost`, and returns the path of the first. */
export function makeCertificate(folder, user = {}) {
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes', '-keyout', 'server.key'];
  const name = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=DNS:localhost'];
  execFileSync('openssl', ['req', '-x509', '-days', '2', ...key, ...name, '-out', 'server.crt'], {
    ...user,
    cwd: folder,
    stdio: 'pipe',
  });
  return join(folder, 'server.crt');
}

export async function startRedis({ persistent = true, args = [] } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'starhash-redis-'));
  const port = await freePort();
  const storage = ['--save', '', '--appendonly', persistent ? 'yes' : 'no'];
  const server = await daemon({
    program: findProgram('redis-server'),
    args: ['--port', port, '--bind', '127.0.0.1', '--repl-diskless-sync-delay', '0', ...storage, ...args],
    ready: /Ready to accept connections/,
    stopSignal: 'SIGTERM',
    folder,
  });
  return { ...server, port, url: `redis://127.0.0.1:${port}` };
}
